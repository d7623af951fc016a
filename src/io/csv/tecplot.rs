//! Tecplot's ASCII files: a list of variables, and zones of their values.

use std::iter::Peekable;

use super::layout::Layout;
use super::rows::{Measurements, Rows, require_room};
use super::split::is_marked;
use super::{FileError, Line, Wanted, at_line, excerpt, number};

/// The most lines of a list of variables, or of the head of a zone.
const MAX_RECORD_LINES: usize = 1000;

/// Whether these are the first lines of a Tecplot file.
pub(super) fn is_start(head: &[Line<'_>]) -> bool {
    head.iter().any(|&(_, text)| starts_with(text, "VARIABLES") && words(text).nth(1) == Some("="))
}

pub(super) fn read<'a>(
    lines: impl Iterator<Item = Line<'a>> + Clone,
    wanted: &Wanted,
) -> Result<Measurements, FileError> {
    let lines = lines.filter(|(_, text)| !is_marked(text));
    require_room(lines.clone().map(|(_, text)| words(text).count()).sum())?;
    let mut lines = lines.skip_while(|(_, text)| !starts_with(text, "VARIABLES")).peekable();
    let line = lines.peek().map_or(1, |&(line, _)| line);
    let variables = record(&mut lines);
    let names = variables.iter().skip(2).map(|word| word.trim_matches(['"', '\'']));
    // Coordinates are often in capitals here, but a `T` beside them is still a temperature.
    let names: Vec<&str> =
        names.map(|name| if name == "X" && wanted.columns.position.is_none() { "x" } else { name }).collect();
    let layout = Layout::named(&names, wanted).map_err(|reason| at_line(line, reason))?;

    let mut rows = Rows::new(&layout);
    let mut is_timed = None;
    while let Some(&(line, text)) = lines.peek() {
        let head = if is_data(text) { Vec::new() } else { record(&mut lines) };
        if head.first().is_some_and(|keyword| !keyword.eq_ignore_ascii_case("ZONE")) {
            if is_remark(text) {
                continue;
            }
            return Err(at_line(line, format!("{} is neither a zone nor its values", excerpt(text))));
        }
        let mut zone = Zone::new(&head).map_err(|reason| at_line(line, reason))?;
        // Tecplot writes a time of zero for data that has none.
        let is_steady = zone.setting(&["STRANDID"]) == Some("0") && zone.time == Some(0.0);
        if is_steady {
            zone.time = None;
        }
        if *is_timed.get_or_insert(zone.time.is_some()) != zone.time.is_some() {
            return Err(at_line(line, "some zones have a `SOLUTIONTIME`, and others have none"));
        }
        let data = std::iter::from_fn(|| lines.next_if(|(_, text)| is_data(text)));
        zone.read(line, data, layout.count, &mut rows)?;
    }
    rows.finish(b' ')
}

/// The head of a zone.
struct Zone<'a> {
    words: &'a [&'a str],
    /// Without a count, they go on to the next zone.
    points: Option<usize>,
    /// Whether each variable is whole before the next starts. Without a packing, a line is a point.
    is_block: Option<bool>,
    /// Whether the nodes of cells follow the values.
    has_cells: bool,
    time: Option<f64>,
}

impl<'a> Zone<'a> {
    fn new(words: &'a [&'a str]) -> Result<Self, String> {
        let mut zone = Self { words, points: None, is_block: None, has_cells: false, time: None };
        let is_centred = words.iter().any(|word| word.to_uppercase().contains("CELLCENTERED"));
        if is_centred || zone.setting(&["VARSHARELIST", "PASSIVEVARLIST", "D"]).is_some() {
            return Err("the zone has values in cells, or variables without values; write all at the nodes".into());
        }
        let count = |keys: &[&str]| {
            let parse = |text: &str| text.parse::<usize>().map_err(|_| format!("{} is no count", excerpt(text)));
            zone.setting(keys).map(parse).transpose()
        };
        let nodes = count(&["N", "NODES"])?;
        let sides = [count(&["I"])?, count(&["J"])?, count(&["K"])?];
        zone.points = nodes.or(sides.into_iter().flatten().reduce(usize::saturating_mul));
        zone.has_cells = nodes.is_some();
        zone.is_block = zone.setting(&["F", "DATAPACKING"]).map(|packing| packing.to_uppercase().ends_with("BLOCK"));
        let time = |text| number::parse(text).ok_or_else(|| format!("{} is no time", excerpt(text)));
        zone.time = zone.setting(&["SOLUTIONTIME"]).map(time).transpose()?;
        Ok(zone)
    }

    fn setting(&self, keys: &[&str]) -> Option<&'a str> {
        let is_key = |word: &str| keys.iter().any(|key| word.eq_ignore_ascii_case(key));
        self.words.windows(3).find(|words| is_key(words[0]) && words[1] == "=").map(|words| words[2])
    }

    fn read<'b>(
        &self,
        head_line: u64,
        data: impl Iterator<Item = Line<'b>>,
        variables: usize,
        rows: &mut Rows<'_>,
    ) -> Result<(), FileError> {
        let expected = self.points.map(|points| points.saturating_mul(variables));
        let mut entries: Vec<Line<'_>> = Vec::new();
        for (line, text) in data {
            if self.has_cells && Some(entries.len()) == expected {
                continue;
            }
            let before = entries.len();
            entries.extend(words(text).map(|word| (line, word)));
            let found = entries.len() - before;
            if self.is_block.is_none() && found != variables {
                let reason = format!("there are {found} values, but {variables} variables");
                return Err(at_line(line, format!("{reason}, and the zone has no `DATAPACKING`")));
            }
        }
        let points = self.points.unwrap_or(entries.len() / variables);
        if points.saturating_mul(variables) != entries.len() {
            let reason = format!("the zone has {} values, not {variables} for each of {points} points", entries.len());
            return Err(at_line(head_line, reason));
        }
        let (next_point, next_variable) = if self.is_block == Some(true) { (1, points) } else { (variables, 1) };
        for first in (0..points).map(|point| point * next_point) {
            let fields = entries[first..].iter().step_by(next_variable).take(variables).map(|&(_, word)| word);
            rows.push(entries[first].0, &fields.collect::<Vec<_>>(), self.time)?;
        }
        Ok(())
    }
}

/// The words from a keyword up to the next, or to the values.
fn record<'a>(lines: &mut Peekable<impl Iterator<Item = Line<'a>>>) -> Vec<&'a str> {
    let is_keyword = |text| starts_with(text, "ZONE") || is_remark(text);
    let first = lines.next();
    let rest = std::iter::from_fn(|| lines.next_if(|&(_, text)| !is_data(text) && !is_keyword(text)));
    first.into_iter().chain(rest.take(MAX_RECORD_LINES)).flat_map(|(_, text)| words(text)).collect()
}

/// Whether a line starts a record that says nothing about the values.
fn is_remark(text: &str) -> bool {
    ["TITLE", "FILETYPE", "DATASETAUXDATA", "VARAUXDATA", "TEXT"].iter().any(|keyword| starts_with(text, keyword))
}

/// NaN counts, so that it is refused as a value.
fn is_data(text: &str) -> bool {
    let starts_number = |character: char| character.is_ascii_digit() || "+-.".contains(character);
    words(text).next().is_some_and(|word| word.starts_with(starts_number) || word.parse::<f64>().is_ok())
}

fn starts_with(text: &str, keyword: &str) -> bool {
    words(text).next().is_some_and(|word| word.eq_ignore_ascii_case(keyword))
}

/// What stands between spaces and commas. A text in quotes is one word, and so is `=`.
fn words(mut text: &str) -> impl Iterator<Item = &str> {
    let separates = |character: char| character.is_whitespace() || character == ',';
    std::iter::from_fn(move || {
        text = text.trim_start_matches(separates);
        let length = match text.chars().next()? {
            '=' => 1,
            '"' => text[1..].find('"').map_or(text.len(), |end| end + 2),
            _ => text.find(|character| separates(character) || character == '=').unwrap_or(text.len()),
        };
        let (word, rest) = text.split_at(length);
        text = rest;
        Some(word)
    })
}
