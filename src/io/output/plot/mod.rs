//! Pictures. A chart or a field is laid out as a `Figure`, a list of shapes, which is then written as PNG or SVG.

mod axes;
mod bitmap;
mod chart;
mod colour;
mod curve;
mod fields;
mod figure;
mod font;
mod map;
mod scale;
mod surface;
mod svg;
#[cfg(test)]
mod tests;
mod ticks;

pub use chart::Chart;
pub(crate) use fields::{Panel, Values, plot_fields};
