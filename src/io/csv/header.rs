//! Where the rows of a table start, and what the lines above them say.

use super::heading::{Heading, TIME};
use super::layout::{Layout, NAME_THEM};
use super::split::{DELIMITERS, Splitter, is_marked, is_number};
use super::{FileError, Line, Wanted, at_line, excerpt, number};

/// The header or the first row has to be among this many lines that are not blank.
pub(super) const MAX_PREAMBLE: usize = 100;
/// A first row is off the curve of the others if that bends this many times more there than anywhere else.
const KINK: f64 = 8.0;

pub(super) struct Start {
    pub delimiter: u8,
    pub layout: Layout,
    /// The lines before the rows.
    pub skipped: usize,
}

/// Finds the table in the first lines of a file.
pub(super) fn find(head: &[Line<'_>], wanted: &Wanted) -> Result<Start, FileError> {
    let mut splitters = DELIMITERS.map(Splitter::new);
    // A title may look like a header, and the lines above a header like rows. So any header that works comes first.
    if let Some(start) = under_header(head, &mut splitters, wanted)? {
        return Ok(start);
    }
    let first_row =
        head.iter().enumerate().find_map(|(place, &(_, text))| Some((place, numbers(text, &mut splitters)?)));
    let Some((skipped, Numbers { delimiter, count })) = first_row else {
        return Err(FileError::malformed(format_args!(
            "the first {MAX_PREAMBLE} lines hold neither a header like `{},{}` nor a row of numbers; if the header has \
             other names, {NAME_THEM}",
            wanted.leading().join(","),
            wanted.columns.values
        )));
    };
    let (line, text) = head[skipped];
    let layout = Layout::positional(count, wanted).map_err(|reason| at_line(line, reason))?;
    let mut splitter = Splitter::new(delimiter);
    for &(line, text) in &head[..skipped] {
        if !is_title(text, count, &mut splitter, &mut splitters, wanted) {
            let reason = format!("is neither a row of numbers nor a header that names `{}`", wanted.leading()[0]);
            return Err(at_line(line, format!("{} {reason}; remove it, or {NAME_THEM}", excerpt(text))));
        }
    }
    if numbers_the_columns(&head[skipped..], &mut splitter) {
        let reason = "may be a row, or number the columns as pandas does; put a header above the rows, or";
        return Err(at_line(line, format!("{} {reason} {NAME_THEM}", excerpt(text))));
    }
    Ok(Start { delimiter, layout, skipped })
}

/// Of several lines that would do as the header, the last before the rows is it.
fn under_header(head: &[Line<'_>], splitters: &mut [Splitter], wanted: &Wanted) -> Result<Option<Start>, FileError> {
    let mut first_error = None;
    let mut found: Option<Start> = None;
    for (place, &(line, text)) in head.iter().enumerate() {
        let is_row =
            |start: &Start| !is_marked(text) && Splitter::new(start.delimiter).fields(text).iter().any(is_number);
        if found.as_ref().is_some_and(is_row) {
            break;
        }
        // The first of these may hold units.
        let mut below = head[place + 1..].iter().filter(|(_, text)| !is_marked(text)).take(2);
        let row = below.clone().find_map(|(_, text)| numbers(text, splitters));
        let has_spaced_rows = below.any(|(_, text)| is_spaced_row(text));
        for splitter in splitters.iter_mut() {
            let headings = splitter.headings(text);
            let headings: Vec<&str> = headings.iter().map(String::as_str).collect();
            // NumPy writes a header as it is given, which need not be with the delimiter of the rows.
            let of_rows = row.filter(|row| row.count == headings.len()).map(|row| row.delimiter);
            let fits_spaces = if of_rows.is_some() { !is_prose(&headings) } else { has_spaced_rows };
            let is_remark = found.is_some() && is_marked(text) && of_rows.is_none();
            if (splitter.delimiter == b' ' && !fits_spaces) || is_remark || !Layout::is_header(&headings, wanted) {
                continue;
            }
            match Layout::named(&headings, wanted) {
                Ok(layout) => {
                    found =
                        Some(Start { delimiter: of_rows.unwrap_or(splitter.delimiter), layout, skipped: place + 1 });
                    break;
                }
                Err(reason) => first_error = first_error.or(Some(at_line(line, reason))),
            }
        }
    }
    first_error.filter(|_| found.is_none()).map_or(Ok(found), Err)
}

fn is_prose(words: &[&str]) -> bool {
    const JOINING: [&str; 9] = ["versus", "vs", "vs.", "against", "over", "along", "and", "of", "from"];
    words.iter().any(|word| word.ends_with(':') || JOINING.contains(&word.to_lowercase().as_str()))
}

/// A row of numbers alone.
#[derive(Clone, Copy)]
struct Numbers {
    delimiter: u8,
    count: usize,
}

fn numbers(text: &str, splitters: &mut [Splitter]) -> Option<Numbers> {
    splitters.iter_mut().filter(|_| !is_marked(text)).find_map(|splitter| {
        let delimiter = splitter.delimiter;
        let fields = splitter.fields(text);
        (fields.len() > 1 && fields.iter().all(is_number)).then_some(Numbers { delimiter, count: fields.len() })
    })
}

/// Whether a line is numbers between spaces, after any label.
fn is_spaced_row(text: &str) -> bool {
    text.trim().contains(' ') && text.split_whitespace().skip(1).all(is_number)
}

/// Whether a line above a table without a header can be passed over. It cannot if it may be a damaged row, or a header
/// with other names.
fn is_title(text: &str, count: usize, of_rows: &mut Splitter, splitters: &mut [Splitter], wanted: &Wanted) -> bool {
    let is_spaced = of_rows.delimiter == b' ';
    let fields = of_rows.fields(text);
    if are_placeholders(&fields) && fields.len() == count {
        return true;
    }
    let has_numbers = if is_spaced { fields.first().is_some_and(is_number) } else { fields.iter().any(is_number) };
    if !is_marked(text) && (has_numbers || fields.len() == count) {
        return false;
    }
    let may_be_header = |splitter: &mut Splitter| {
        let headings = splitter.headings(text);
        headings.len() == count && !headings.iter().any(is_number) && suggests_another_order(&headings, wanted)
    };
    !(wanted.guesses && splitters.iter_mut().any(may_be_header))
}

/// Whether headings are those that MATLAB, R and Excel give to columns without names.
fn are_placeholders(headings: &[&str]) -> bool {
    let count_up = |stem| headings.iter().zip(1..).all(|(heading, number)| *heading == format!("{stem}{number}"));
    ["Var", "V", "Column"].into_iter().any(count_up)
}

/// Whether as many words as there are columns name anything but coordinates and then the value.
fn suggests_another_order(words: &[String], wanted: &Wanted) -> bool {
    const PLACES: [&str; 9] = ["pos", "coord", "dist", "depth", "height", "radius", "locat", "latit", "longit"];
    let Some((last, leading)) = words.split_last() else { return false };
    let last = Heading::new(last);
    let values = &wanted.columns.values;
    let is_misplaced = |word: &String| {
        let heading = Heading::new(word);
        heading.is(values) || (wanted.dimension != Some(0) && TIME.iter().any(|time| heading.is(time)))
    };
    if leading.iter().any(is_misplaced) {
        return true;
    }
    // A title has a plain word. Symbols and units are headings, and then the last has to be the one asked for.
    let is_symbol = |word: &String| word.chars().count() <= 2 || word.contains(['_', '(', '[', '/']);
    let is_place = last.is("x") || PLACES.iter().any(|stem| last.name.to_lowercase().starts_with(stem));
    !last.is(values) && (is_place || words.iter().all(is_symbol))
}

/// Whether the first row is `0,1,2` or `1,2,3`, and does not belong with those below it.
fn numbers_the_columns(lines: &[Line<'_>], splitter: &mut Splitter) -> bool {
    let rows = lines.iter().filter(|(_, text)| !is_marked(text));
    let rows: Vec<Vec<String>> =
        rows.map(|(_, text)| splitter.fields(text).into_iter().map(String::from).collect()).collect();
    let (first, below) = (&rows[0], &rows[1..]);
    let counts_from = |start: usize| first.iter().zip(start..).all(|(field, number)| *field == number.to_string());
    if below.is_empty() || !(counts_from(0) || counts_from(1)) {
        return false;
    }
    // A program that writes `1.0` would not have written `1`. Of three columns, a row hardly counts up by chance.
    let is_whole = |field: &&String| number::parse(field).is_some_and(|value| value.fract() == 0.0);
    let whole: Vec<&String> = below.iter().flatten().filter(is_whole).collect();
    if whole.iter().any(|field| field.contains(['.', ','])) || (first.len() > 2 && whole.is_empty()) {
        return true;
    }
    // `0,1` also starts many a table, of a cosine for one. Then the positions rise from it, and it lies on their curve.
    let entry = |field: Option<&String>| field.and_then(|field| number::parse(field)).unwrap_or(0.0);
    let curve: Vec<[f64; 2]> = rows.iter().map(|row| [entry(row.first()), entry(row.last())]).collect();
    if first.len() > 2 {
        return curve[1..].iter().any(|point| point[0] < curve[0][0])
            || below.iter().any(|row| row.starts_with(&first[..first.len() - 1]));
    }
    let slopes: Vec<f64> = curve.windows(2).map(|pair| (pair[1][1] - pair[0][1]) / (pair[1][0] - pair[0][0])).collect();
    let bends: Vec<f64> = slopes.windows(2).map(|pair| (pair[1] - pair[0]).abs()).collect();
    let has_kink =
        bends.len() > 1 && bends[0] > 1e-6 * slopes[0].abs() && bends[1..].iter().all(|&bend| bends[0] > KINK * bend);
    has_kink || curve.windows(2).any(|pair| pair[1][0] <= pair[0][0])
}
