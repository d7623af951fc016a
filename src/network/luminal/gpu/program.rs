//! A graph that has been compiled to dispatches.

use std::sync::Arc;

use wgpu::{Buffer, CommandEncoder};

use super::dispatch::{Dispatch, Writer};
use super::layout::{Layout, Length, Section};
use super::link::{Link, Sequence};
use super::schedule::{Schedule, Work};
use super::shader::SPAN;
use crate::network::luminal::builder::Built;
use crate::network::luminal::device::{Fault, Program};
use crate::network::luminal::feed::Batch;
use crate::network::luminal::listing::Listing;
use crate::network::luminal::resident::Residents;

/// Enough to fill any card, and few enough that the parts of all products in a dispatch can be counted along one axis.
const MAX_POINTS: usize = 128 * SPAN;
/// A graph takes no more numbers than this, unless a single span of points needs them.
const PREFERRED_LENGTH: usize = 1 << 25;

pub(super) struct Shaders {
    pub link: Arc<Link>,
    schedule: Schedule,
    layout: Layout,
    sequence: Sequence,
    pub batch_length: usize,
    memory: Buffer,
    /// That of the weights in the memory.
    version: Option<u64>,
    residents: Residents<Buffer>,
}

impl Shaders {
    /// `further` gives any dispatches that follow the graph's own.
    pub fn new(
        link: Arc<Link>,
        built: &Built,
        further: impl FnOnce(&Writer<'_>) -> Vec<Dispatch>,
    ) -> Result<Self, Fault> {
        let schedule = Schedule::new(Listing::of(built));
        let layout = Layout::new(&schedule);
        let preferred = layout.length.points_within(PREFERRED_LENGTH).clamp(SPAN, MAX_POINTS);
        let batch_length = preferred.min(layout.length.points_within(link.limit));
        if batch_length == 0 {
            let [needed, limit] = [layout.length.at(1), link.limit].map(|numbers| link.bytes(numbers));
            return Err(format!(
                "the network needs {needed} bytes for a single point, and a buffer holds {limit}; use a smaller one, or \
                 `Engine::Native`"
            ));
        }
        let writer = Writer { schedule: &schedule, layout: &layout };
        let mut dispatches = writer.all();
        dispatches.extend(further(&writer));
        let sequence = link.prepare(dispatches)?;
        let memory = link.storage(0);
        Ok(Self {
            link,
            schedule,
            layout,
            sequence,
            batch_length,
            memory,
            version: None,
            residents: Residents::default(),
        })
    }

    /// Sends what the card lacks of a batch, and adds the dispatches to some commands.
    pub fn encode(&mut self, commands: &mut CommandEncoder, batch: &Batch<'_>, jacobian: &Buffer) {
        let Self { link, schedule, layout, .. } = self;
        let points = batch.len();
        let values = |section: &Section| -> Vec<f64> {
            let of_task = |&task: &usize| match &schedule.tasks[task].work {
                Work::Input(feed) => batch.values(feed),
                _ => unreachable!("the section holds inputs"),
            };
            section.tasks.iter().flat_map(of_task).collect()
        };
        let has_grown = link.reserve(&mut self.memory, layout.length.at(points));
        if self.version.replace(batch.version) != Some(batch.version) || has_grown {
            link.send(&self.memory, layout.weights.at(points).start, &values(&layout.weights));
        }
        link.send(&self.memory, layout.seeds.at(points).start, &values(&layout.seeds));
        let place = layout.residents.at(points);
        let kept = self.residents.of(batch, || {
            let kept = link.storage(place.len());
            link.send(&kept, 0, &values(&layout.residents));
            kept
        });
        commands.copy_buffer_to_buffer(kept, 0, &self.memory, link.bytes(place.start), link.bytes(place.len()));
        link.encode(commands, &self.sequence, [&self.memory, jacobian], points);
    }
}

/// Shaders whose outputs go to the host.
pub(super) struct Fetching {
    shaders: Shaders,
    /// Stands for the Jacobian, which every shader has a binding for.
    blank: Buffer,
}

impl Fetching {
    pub fn new(link: Arc<Link>, built: &Built) -> Result<Self, Fault> {
        Ok(Self { blank: link.storage(0), shaders: Shaders::new(link, built, |_| Vec::new())? })
    }
}

impl Program for Fetching {
    fn batch_length(&self) -> usize {
        self.shaders.batch_length
    }

    fn run(&mut self, batch: &Batch<'_>) -> Result<Vec<Vec<f64>>, Fault> {
        let link = self.shaders.link.clone();
        let all = link.card.guard(|| {
            let mut commands = link.commands();
            self.shaders.encode(&mut commands, batch, &self.blank);
            link.fetch(commands, &self.shaders.memory, self.shaders.layout.outputs.at(batch.len()))
        })?;
        let Schedule { tasks, outputs, .. } = &self.shaders.schedule;
        let mut numbers = all.into_iter();
        Ok(outputs
            .iter()
            .map(|&task| numbers.by_ref().take(Length::of(&tasks[task]).at(batch.len())).collect())
            .collect())
    }
}
