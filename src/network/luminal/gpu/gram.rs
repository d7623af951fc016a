//! The Gram matrix on a card.
//!
//! Its upper triangle is kept in panels: some rows, from the diagonal on. Rows of the Jacobian pass through one buffer, a
//! batch at a time, and each batch is added to every panel.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use residuum_algebra::{Matrix, add_scaled, max_norm};
use wgpu::{Buffer, CommandEncoder};

use super::Gpu;
use super::dispatch::{Dispatch, Grid};
use super::link::{Link, Sequence};
use super::program::Shaders;
use super::shader::Shader;
use crate::network::luminal::builder::{Built, Extent};
use crate::network::luminal::device::{Fault, GramDevice, Program};
use crate::network::luminal::feed::{Batch, Patch};

const PANEL_HEIGHT: usize = 256;
/// Limits on a batch of rows. They keep a dispatch short, since a driver ends one that takes seconds.
const MAX_ROWS: usize = 8192;
const MAX_ENTRIES: usize = 1 << 23;

struct Panel {
    first: usize,
    height: usize,
    entries: Buffer,
    /// The product of the rows with themselves, and that with weighted rows which follow them.
    plain: Sequence,
    weighted: Sequence,
}

pub(super) struct Gram {
    size: usize,
    panels: Vec<Panel>,
    jacobian: Buffer,
}

/// The one matrix of a back end, once it has begun one.
#[derive(Clone, Default)]
pub(super) struct SharedGram(Arc<Mutex<Option<Gram>>>);

impl SharedGram {
    fn lock(&self) -> MutexGuard<'_, Option<Gram>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn with(&self, link: &Link, work: impl FnOnce(&mut Gram) -> Result<(), Fault>) -> Result<(), Fault> {
        link.card.guard(|| work(self.lock().as_mut().expect("the sum has begun")))
    }
}

/// The most rows in a batch, with room for as many weighted ones.
fn batch_length(link: &Link, size: usize) -> usize {
    (MAX_ENTRIES.min(link.limit / 2) / size).clamp(1, MAX_ROWS)
}

impl Gram {
    fn new(link: &Link, size: usize) -> Result<Self, Fault> {
        let most = (link.limit / size).clamp(1, PANEL_HEIGHT);
        let panel = |first: usize| {
            let height = most.min(size - first);
            let width = size - first;
            let product = |shift_per_row: usize| {
                let table =
                    vec![[height, width, 0, 0], [first, 0, 1, size], [first, shift_per_row, size, 1], [0, 0, width, 1]];
                let grid =
                    Grid { rows: Extent::Fixed(height), columns: width, is_tiled: true, layers: 1, has_parts: false };
                link.prepare(vec![Dispatch { shader: Shader::Gram, table, grid }])
            };
            Ok(Panel {
                first,
                height,
                entries: link.storage(height * width),
                plain: product(0)?,
                weighted: product(size)?,
            })
        };
        let panels = (0..size).step_by(most).map(panel).collect::<Result<_, Fault>>()?;
        Ok(Self { size, panels, jacobian: link.storage(0) })
    }

    /// Runs some commands, and then adds the rows that are in the buffer.
    fn add(&self, link: &Link, mut commands: CommandEncoder, rows: usize, is_weighted: bool) -> Result<(), Fault> {
        for panel in &self.panels {
            let sequence = if is_weighted { &panel.weighted } else { &panel.plain };
            link.encode(&mut commands, sequence, [&panel.entries, &self.jacobian], rows);
        }
        link.finish(commands)
    }
}

/// Scales each row and its weighted partner to one size. Their product may be within the range of single precision when
/// they are not.
fn balance(rows: &mut [f64], weighted: &mut [f64], size: usize) {
    for (row, partner) in rows.chunks_mut(size).zip(weighted.chunks_mut(size)) {
        let factor = (max_norm(partner) / max_norm(row)).sqrt();
        if factor.is_normal() {
            for (entry, other) in row.iter_mut().zip(partner) {
                *entry *= factor;
                *other /= factor;
            }
        }
    }
}

impl GramDevice for Gpu {
    fn begin(&self, size: usize) -> Result<(), Fault> {
        let link = &*self.link;
        link.card.guard(|| {
            let mut slot = self.gram.lock();
            let gram = slot.take().filter(|gram| gram.size == size).map_or_else(|| Gram::new(link, size), Ok)?;
            let mut commands = link.commands();
            for panel in &slot.insert(gram).panels {
                commands.clear_buffer(&panel.entries, 0, None);
            }
            link.finish(commands)
        })
    }

    fn add(&self, rows: &Matrix, weighted: &Matrix) -> Result<(), Fault> {
        let link = &*self.link;
        let is_weighted = !std::ptr::eq(rows, weighted);
        self.gram.with(link, |gram| {
            let size = gram.size;
            let length = batch_length(link, size);
            for first in (0..rows.rows()).step_by(length) {
                let count = length.min(rows.rows() - first);
                // A matrix may be stored by columns.
                let by_rows = |all: &Matrix| Matrix::from_fn(count, size, |row, column| all.get(first + row, column));
                let mut own = by_rows(rows);
                link.reserve(&mut gram.jacobian, count * size * if is_weighted { 2 } else { 1 });
                if is_weighted {
                    let mut partners = by_rows(weighted);
                    balance(own.values_mut(), partners.values_mut(), size);
                    link.send(&gram.jacobian, count * size, partners.values());
                }
                link.send(&gram.jacobian, 0, own.values());
                gram.add(link, link.commands(), count, is_weighted)?;
            }
            Ok(())
        })
    }

    fn compile_rows(&self, built: Built, patches: &[Patch], weights: usize) -> Result<Box<dyn Program>, Fault> {
        let compile = || Shaders::new(self.link.clone(), &built, |writer| writer.rows(patches, weights));
        let mut shaders = self.link.card.guard(compile)?;
        shaders.batch_length = shaders.batch_length.min(batch_length(&self.link, weights));
        Ok(Box::new(Adding { shaders, gram: self.gram.clone() }))
    }

    fn end(&self, whole: &mut Matrix) -> Result<(), Fault> {
        let link = &*self.link;
        self.gram.with(link, |gram| {
            for &Panel { first, height, ref entries, .. } in &gram.panels {
                let width = gram.size - first;
                let numbers = link.fetch(link.commands(), entries, 0..height * width)?;
                let rows = whole.values_mut().chunks_mut(gram.size).skip(first);
                for (place, (row, own)) in rows.zip(numbers.chunks(width)).enumerate() {
                    add_scaled(&mut row[first + place..], 1.0, &own[place..]);
                }
            }
            Ok(())
        })
    }
}

/// Shaders that write rows of the Jacobian, whose products are then added to the Gram matrix.
struct Adding {
    shaders: Shaders,
    gram: SharedGram,
}

impl Program for Adding {
    fn batch_length(&self) -> usize {
        self.shaders.batch_length
    }

    fn run(&mut self, batch: &Batch<'_>) -> Result<Vec<Vec<f64>>, Fault> {
        let link = self.shaders.link.clone();
        self.gram.with(&link, |gram| {
            let entries = batch.len() * gram.size;
            link.reserve(&mut gram.jacobian, entries);
            let mut commands = link.commands();
            commands.clear_buffer(&gram.jacobian, 0, Some(link.bytes(entries)));
            self.shaders.encode(&mut commands, batch, &gram.jacobian);
            gram.add(&link, commands, batch.len(), false)
        })?;
        Ok(Vec::new())
    }
}
