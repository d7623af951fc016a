//! Rows that sum up the others, and are no measurements.

use super::Measurements;

const LABELS: &str = "total totals grandtotal subtotal sum all mean average avg median min max minimum maximum sd std \
                      stddev stdev count summe gesamt mittelwert durchschnitt somme moyenne suma totale";

/// Whether a field is a label like `Total`, `Grand total:` or `Std. Dev.`.
pub(super) fn is_label(field: &str) -> bool {
    if !field.starts_with(char::is_alphabetic) {
        return false;
    }
    let word = field.replace([' ', '.', ':'], "");
    LABELS.split(' ').any(|label| word.eq_ignore_ascii_case(label))
}

/// Whether the last row holds the sums of the positions and the values above it.
pub(super) fn ends_in_sums(table: &Measurements) -> bool {
    let rows = table.values.len();
    let dimension = table.axes.len();
    let along = |axis: usize| table.coordinates.iter().copied().skip(axis).step_by(dimension).collect::<Vec<f64>>();
    if rows < 3 || table.values[rows - 1] == 0.0 || !ends_in_sum(&table.values) {
        return false;
    }
    let positions: Vec<Vec<f64>> = (0..dimension).map(along).chain(table.times.clone()).collect();
    // A linear function ends in its sums whenever its positions do, as at 1, 2, 3 or at the corners of a square.
    let is_chance = match &positions[..] {
        [line] => is_proportional(line, &table.values),
        _ => rows <= 4 && positions.iter().all(|column| is_regular(column)),
    };
    positions.iter().all(|column| ends_in_sum(column)) && !is_chance
}

fn ends_in_sum(column: &[f64]) -> bool {
    let (last, above) = (column[column.len() - 1], &column[..column.len() - 1]);
    let size: f64 = above.iter().map(|entry| entry.abs()).sum();
    // A spreadsheet rounds what it writes, often to a few digits.
    (last - above.iter().sum::<f64>()).abs() <= 1e-3 * size
}

fn is_proportional(positions: &[f64], values: &[f64]) -> bool {
    let (position, value) = (positions[positions.len() - 1], values[values.len() - 1]);
    positions.iter().zip(values).all(|(x, u)| (u * position - x * value).abs() <= 1e-3 * (position * value).abs())
}

/// Whether the last entry repeats another, or takes the step of the two before it.
fn is_regular(column: &[f64]) -> bool {
    let [.., first, second, last] = *column else { return true };
    column[..column.len() - 1].contains(&last) || (last - 2.0 * second + first).abs() <= 1e-9 * last.abs()
}
