//! A field in time as a ParaView series.

use std::path::Path;

use super::output::{escape, is_representable, write_atomically};
use crate::field::AnyField;
use crate::{Error, Field, Result, VtuPoints};

const MAX_FRAMES: usize = 100_000;

impl<const D: usize> Field<D> {
    /// Writes a field in time, or a family with one parameter, at evenly spaced values from the first to the last.
    ///
    /// For the path `heat.pvd` the frames are `heat_0.vtu`, `heat_1.vtu` and so on, beside it. The index is written last.
    pub fn write_pvd(&self, path: impl AsRef<Path>, frames: usize) -> Result<()> {
        self.write_pvd_with(path, frames, VtuPoints::Vertices)
    }

    /// Like [`write_pvd`](Self::write_pvd), with the points that show a field of high degree.
    pub fn write_pvd_with(&self, path: impl AsRef<Path>, frames: usize, points: VtuPoints) -> Result<()> {
        write_pvd(&self.0, path.as_ref(), frames, points)
    }
}

fn write_pvd(field: &AnyField, path: &Path, frames: usize, points: VtuPoints) -> Result<()> {
    if !(2..=MAX_FRAMES).contains(&frames) {
        return Err(Error::invalid("the number of frames", frames, format!("from 2 to {MAX_FRAMES}")));
    }
    let Some(stem) = path.file_stem().and_then(|stem| stem.to_str()).filter(|stem| stem.chars().all(is_representable))
    else {
        return Err(Error::invalid("the path of the series", format!("{path:?}"), "a file name that XML can hold"));
    };
    let mut index =
        String::from("<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"0.1\">\n  <Collection>\n");
    for (number, time) in field.frames(frames)?.into_iter().enumerate() {
        let name = format!("{stem}_{number}.vtu");
        field.with_parameters(&[time])?.write_vtu(&path.with_file_name(&name), points)?;
        index += &format!("    <DataSet timestep=\"{time:?}\" part=\"0\" file=\"{}\"/>\n", escape(&name));
    }
    write_atomically(path, |file| writeln!(file, "{index}  </Collection>\n</VTKFile>"))
}
