//! Looks ahead in the data of the statement, so that no step jumps a switch or a pulse.
//!
//! The estimate of a step's error sees the data at a few times only. Interval arithmetic shows what they do in between.
//! It is applied to each function in them that can be sharp, and not to their sums, so that a pulse is found however small
//! it is beside the rest.

use super::radau::NODES;
use super::stages::PROBE;
use crate::Result;
use crate::domain::Triangulation;
use crate::pde::Time;
use crate::pde::graph::{Expr, ExprId, Graph, Interval, IntervalProgram, Leaf};
use crate::posed::Posed;

/// The cells, or the facets of a side, are looked at in up to two to this power of boxes.
const SPLITS: usize = 7;
/// The share of its range that a function may sweep in one step, on average over the boxes.
const LARGEST_SWEEP: f64 = 0.5;
/// The share of its range by which a function may pass, in any box, all that a step sees of it.
const LARGEST_UNSEEN: f64 = 0.1;
/// A change below this share of a function's size is rounding.
const ROUNDING: f64 = 1e-12;
/// Where the time meets a closure inside a sharp function, nothing can be seen, and there are at least this many steps.
const BLIND_STEPS: f64 = 200.0;
/// After this many shortened steps in a row the intervals may just be too wide, and the steps stop shrinking.
const PATIENCE: usize = 500;
/// Enough halvings to take any step down to the resolution of time.
const HALVINGS: usize = 128;

/// The end of a step, and the time from which the next one goes on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Reach {
    pub end: f64,
    /// Later than the end, by little more than rounding, if the data switch there.
    pub resume: f64,
}

impl Reach {
    pub fn plain(end: f64) -> Self {
        Self { end, resume: end }
    }

    pub fn is_switch(self) -> bool {
        self.resume > self.end
    }
}

pub(super) struct Lookout {
    /// The first is for the functions of time alone.
    watches: Vec<Watch>,
    longest: f64,
    /// Closer to zero than this, times are not told apart.
    resolution: f64,
    /// The number of shortened steps in a row, and where they began.
    streak: (usize, f64),
}

impl Lookout {
    pub fn new(posed: &Posed, time: &Time, resolution: f64) -> Result<Self> {
        let form = posed.form.as_stated();
        let graph = &form.graph;
        let mesh = posed.mesh()?;
        let (conditions, pins) = Posed::conditions_of(form, &posed.geometry, &posed.periodic)?;
        let cells = (0..mesh.cell_count()).map(|cell| bounds(mesh, mesh.cell(cell)));
        let mut supports = vec![([form.weak_terms(), form.integrand_values()].concat(), cells.collect::<Vec<_>>())];
        for condition in &conditions {
            let facets = condition.patches.iter().map(|&facet| bounds(mesh, mesh.facet_vertices(facet as usize)));
            supports.push((vec![form.mismatch(condition.component, condition.law)], facets.collect()));
        }
        for pin in &pins {
            let site = pin.site.coordinates.iter().map(|&coordinate| Interval::point(coordinate));
            supports.push((vec![graph.expr(pin.mismatch)], vec![site.collect()]));
        }

        let clock = [Leaf::Coordinate(form.time_axis())];
        let mut of_time: Vec<ExprId> = Vec::new();
        let mut watches = Vec::new();
        let mut longest = f64::INFINITY;
        for (terms, mut boxes) in supports {
            let mut local = Vec::new();
            for part in graph.sharp_parts(&terms, form.time_axis()) {
                if graph.is_opaque(&[part]) {
                    longest = time.duration() / BLIND_STEPS;
                } else if graph.leaves(&[part]) != clock {
                    local.push(part);
                } else if !of_time.contains(&part.id()) {
                    of_time.push(part.id());
                }
            }
            if !local.is_empty() {
                watches.push(Watch::new(graph, &local, gathered(&mut boxes, SPLITS), time));
            }
        }
        let anywhere = vec![Interval::UNBOUNDED; form.dimension];
        watches.insert(0, Watch::new(graph, &graph.exprs(&of_time), vec![anywhere], time));
        Ok(Self { watches, longest, resolution, streak: (0, time.start) })
    }

    /// How far a step from `start` towards `end` may go. Without `sees_start`, it knows nothing of the data there.
    pub fn reach(&mut self, start: f64, end: f64, sees_start: bool) -> Reach {
        let end = if end - start > 1.01 * self.longest { start + self.longest } else { end };
        let mut reach = self.search(start, end, sees_start);
        let (count, since) = self.streak;
        if reach.end == end || reach.is_switch() {
            self.streak = (0, reach.end);
            return reach;
        }
        if count > PATIENCE {
            reach = Reach::plain(reach.end.max(start + 0.5 * (start - since) / count as f64).min(end));
        }
        self.streak = (count + 1, since);
        reach
    }

    /// The first switch in a very short interval.
    pub fn switch_within(&mut self, start: f64, end: f64) -> Option<Reach> {
        Some(self.search(start, end, true)).filter(|reach| reach.is_switch())
    }

    fn search(&mut self, start: f64, end: f64, sees_start: bool) -> Reach {
        if self.is_tame(start, end, sees_start) {
            return Reach::plain(end);
        }
        let mut good = start;
        let mut bad = end;
        for _ in 0..HALVINGS {
            let middle = good.midpoint(bad);
            if middle <= good || middle >= bad || bad - good <= self.resolution {
                break;
            }
            if self.is_tame(start, middle, sees_start) {
                good = middle;
            } else {
                bad = middle;
            }
            // Only a jump is still there in the narrowest bracket.
            if bad - good <= good - start && self.is_tame(good, bad, true) {
                return Reach::plain(good);
            }
        }
        // Rounding leaves a test such as `sin(t) > 0.5` undecided for a moment.
        let mut width = bad - good;
        while width < ROUNDING.sqrt() * good.abs() && self.watches[0].is_undecided(good + width) {
            width *= 2.0;
        }
        Reach { end: good, resume: bad.max(good + width) }
    }

    fn is_tame(&mut self, start: f64, end: f64, sees_start: bool) -> bool {
        self.watches.iter_mut().all(|watch| watch.is_tame(start, end, sees_start))
    }
}

/// Some functions, over some boxes in space.
struct Watch {
    program: IntervalProgram,
    boxes: Vec<Vec<Interval>>,
    /// All that each function has been seen to be at single times.
    ranges: Vec<Option<Interval>>,
}

impl Watch {
    fn new(graph: &Graph, parts: &[Expr<'_>], boxes: Vec<Vec<Interval>>, time: &Time) -> Self {
        let mut watch = Self { program: graph.compile_intervals(parts), boxes, ranges: vec![None; parts.len()] };
        watch.look_at(time.start);
        watch.look_at(time.end);
        for part in 0..parts.len() {
            for extreme in [|range: &Interval| range.high, |range: &Interval| -range.low] {
                // Halving towards the extreme finds the height of a pulse, against which its tails are negligible.
                let mut window = Interval::new(time.start, time.end);
                while window.width() > ROUNDING * time.duration() {
                    let middle = window.low.midpoint(window.high);
                    let halves = [Interval::new(window.low, middle), Interval::new(middle, window.high)];
                    let [earlier, later] = halves.map(|half| {
                        let ranges = watch.enclose(half);
                        ranges.iter().skip(part).step_by(parts.len()).map(extreme).fold(f64::NEG_INFINITY, f64::max)
                    });
                    let half = halves[usize::from(later > earlier)];
                    if half == window {
                        break;
                    }
                    window = half;
                }
                watch.look_at(window.low.midpoint(window.high));
            }
        }
        watch
    }

    /// Each function in the first box, then in the second, and so on.
    fn enclose(&self, times: Interval) -> Vec<Interval> {
        let mut scratch = Vec::new();
        let mut ranges = Vec::with_capacity(self.boxes.len() * self.ranges.len());
        for sides in &self.boxes {
            let load = |leaf: &Leaf| leaf_range(leaf, sides, times);
            ranges.extend(self.program.enclose(&mut scratch, &load).map(|enclosure| enclosure.range));
        }
        ranges
    }

    fn look_at(&mut self, time: f64) -> Vec<Interval> {
        let seen = self.enclose(Interval::point(time));
        for (place, &range) in seen.iter().enumerate().filter(|(_, range)| range.magnitude().is_finite()) {
            let part = place % self.ranges.len();
            self.ranges[part] = Some(self.ranges[part].map_or(range, |known| known.hull(range)));
        }
        seen
    }

    /// The change of a function that counts as all of its range.
    fn unit(&self, part: usize) -> f64 {
        self.ranges[part]
            .map_or(f64::INFINITY, |range| range.width() + ROUNDING * range.magnitude() + f64::MIN_POSITIVE)
    }

    fn is_undecided(&mut self, time: f64) -> bool {
        let seen = self.look_at(time);
        seen.iter().enumerate().any(|(part, range)| range.width() > LARGEST_SWEEP * self.unit(part))
    }

    fn is_tame(&mut self, start: f64, end: f64, sees_start: bool) -> bool {
        let parts = self.ranges.len();
        if parts == 0 {
            return true;
        }
        let whole = self.enclose(Interval::new(start, end));
        let inner = |share: f64| start + share * (end - start);
        let seen = [start, inner(NODES[1]), inner(PROBE), inner(NODES[2]), end].map(|time| self.look_at(time));
        let mut sweeps = vec![0.0; parts];
        for (place, &whole) in whole.iter().enumerate() {
            let ranges = seen.each_ref().map(|ranges| ranges[place]);
            // A function that has no bound here even at one time is not one that shorter steps would help with.
            if !ranges.iter().all(|range| range.magnitude().is_finite()) {
                continue;
            }
            let excess = |part: Interval| (whole.high - part.high).max(part.low - whole.low) / self.unit(place % parts);
            let sampled = ranges[usize::from(!sees_start)..].iter().fold(ranges[4], |hull, &range| hull.hull(range));
            if excess(sampled) > LARGEST_UNSEEN {
                return false;
            }
            sweeps[place % parts] += excess(ranges[0]).max(excess(ranges[4])) / self.boxes.len() as f64;
        }
        sweeps.iter().all(|&sweep| sweep <= LARGEST_SWEEP)
    }
}

/// What an input of the data can be in a box of space and time.
pub(super) fn leaf_range(leaf: &Leaf, sides: &[Interval], times: Interval) -> Interval {
    match *leaf {
        Leaf::Coordinate(axis) => sides.get(axis).copied().unwrap_or(times),
        Leaf::Inside(_) => Interval::new(0.0, 1.0),
        _ => Interval::new(-1.0, 1.0),
    }
}

/// The box around some vertices.
pub(super) fn bounds(mesh: &Triangulation, vertices: &[u32]) -> Vec<Interval> {
    let side = |axis: usize| {
        let points = vertices.iter().map(|&vertex| Interval::point(mesh.coordinates(vertex as usize)[axis]));
        points.reduce(Interval::hull).unwrap_or(Interval::UNBOUNDED)
    };
    (0..mesh.dimension()).map(side).collect()
}

/// Boxes around groups of neighbouring boxes, which are halved along their longest side this many times.
fn gathered(boxes: &mut [Vec<Interval>], splits: usize) -> Vec<Vec<Interval>> {
    let side = |axis: usize| boxes.iter().fold(boxes[0][axis], |hull, sides| hull.hull(sides[axis]));
    let whole: Vec<Interval> = (0..boxes[0].len()).map(side).collect();
    if splits == 0 || boxes.len() == 1 {
        return vec![whole];
    }
    let axis = (0..whole.len()).max_by(|&a, &b| whole[a].width().total_cmp(&whole[b].width())).unwrap_or(0);
    boxes.sort_by(|a, b| (a[axis].low + a[axis].high).total_cmp(&(b[axis].low + b[axis].high)));
    let (first, second) = boxes.split_at_mut(boxes.len() / 2);
    [gathered(first, splits - 1), gathered(second, splits - 1)].concat()
}
