//! Smooth extensions of Dirichlet data into simple shapes. They use the data on the boundary and nowhere else.

use crate::domain::Outline;
use crate::pde::Function;
use crate::pde::graph::{Expr, ExprId, Leaf};
use crate::posed::Posed;
use crate::scalar::Real;

/// The extension into a box triples in size with each axis, unless the data are constant.
const MAX_OPERATIONS: usize = 20_000;
/// With more sides than this, the bubble varies too sharply near the corners to pay.
const MAX_SIDES: usize = 16;

#[derive(Clone, Copy)]
pub(crate) struct Lift<'g> {
    /// Equal to the data on the Dirichlet sides.
    pub data: Expr<'g>,
    /// Zero on those sides, and about one at most.
    pub bubble: Expr<'g>,
}

struct Lifter<'g> {
    posed: &'g Posed,
    component: usize,
    position: Vec<Expr<'g>>,
    /// A value for corners that no data reach.
    typical: f64,
}

/// The lift of one component, or the reason why there is none.
pub(crate) fn lift(posed: &Posed, component: usize, typical: f64) -> Result<Lift<'_>, String> {
    let position = (0..posed.dimension()).map(|axis| posed.graph().coordinate(axis)).collect();
    let lifter = Lifter { posed, component, position, typical };
    match posed.geometry.outline() {
        Some(Outline::Cuboid { lower, upper, faces }) => lifter.cuboid(&lower, &upper, &faces),
        Some(Outline::Ball { centre, radius }) => lifter.ball(&centre, radius),
        Some(Outline::Polygon { corners, edges }) if edges.len() <= MAX_SIDES => lifter.polygon(&corners, &edges),
        _ => Err(format!("the domain is not a box, a ball or a convex polygon of up to {MAX_SIDES} sides")),
    }
}

impl<'g> Lifter<'g> {
    /// The data on a side, if it has any.
    fn data(&self, side: &[u32]) -> Result<Option<ExprId>, String> {
        let value = |patch: &u32| {
            let mut conditions = self.posed.conditions_on(self.component);
            conditions.find_map(|condition| condition.dirichlet_value().filter(|_| condition.covers(*patch)))
        };
        let first = value(&side[0]);
        let graph = self.posed.graph();
        if side.iter().any(|patch| value(patch) != first) {
            return Err("one side has several conditions".into());
        }
        if graph.leaves(&graph.exprs(first.as_slice())).iter().any(|leaf| matches!(leaf, Leaf::Inside(_))) {
            return Err("they depend on a region".into());
        }
        let values = graph.exprs(first.as_slice());
        let has_knots = |function: &Function| function.data().is_some_and(|data| data.knots().len() > 2);
        if graph.has_kinked_data(&values) || graph.functions(&values).iter().any(has_knots) {
            return Err("they come from a table or from elements, whose kinks would run through the domain".into());
        }
        Ok(first)
    }

    /// An expression at another position, and with a given normal.
    fn moved(&self, expr: ExprId, position: &[Expr<'g>], normal: &[Expr<'g>]) -> Expr<'g> {
        let graph = self.posed.graph();
        graph.substitute(&[graph.expr(expr)], |leaf| match *leaf {
            Leaf::Coordinate(axis) => position.get(axis).copied(),
            Leaf::Normal(axis) => Some(normal[axis]),
            _ => None,
        })[0]
    }

    /// Transfinite interpolation: along each axis in turn, what the lift still misses on two faces is blended linearly.
    fn cuboid(&self, lower: &[f64], upper: &[f64], faces: &[Vec<u32>]) -> Result<Lift<'g>, String> {
        let Lift { mut data, mut bubble } = Lift { data: Expr::Constant(self.typical), bubble: Expr::ONE };
        for axis in 0..lower.len() {
            let share = (self.position[axis] - Expr::Constant(lower[axis])) / Expr::Constant(upper[axis] - lower[axis]);
            let miss = |side: usize| -> Result<Option<Expr<'g>>, String> {
                let mut position = self.position.clone();
                let mut normal = vec![Expr::ZERO; lower.len()];
                position[axis] = Expr::Constant([lower, upper][side][axis]);
                normal[axis] = Expr::Constant([-1.0, 1.0][side]);
                let on_face = |expr| self.moved(expr, &position, &normal);
                Ok(self.data(&faces[2 * axis + side])?.map(|value| on_face(value) - on_face(data.id())))
            };
            let (blend, factor) = match (miss(0)?, miss(1)?) {
                (Some(low), Some(high)) => {
                    (low + share * (high - low), Expr::Constant(4.0) * share * (Expr::ONE - share))
                }
                (Some(low), None) => (low, share),
                (None, Some(high)) => (high, Expr::ONE - share),
                (None, None) => continue,
            };
            data += blend;
            bubble *= factor;
            if self.posed.graph().size(&[data]) > MAX_OPERATIONS {
                return Err(format!("their extension into {} dimensions is too large", lower.len()));
            }
        }
        Ok(Lift { data, bubble })
    }

    /// Linear interpolation along each chord parallel to the first axis. It is even in the chord's length, and so smooth.
    fn ball(&self, centre: &[f64], radius: f64) -> Result<Lift<'g>, String> {
        let value = self.data(&[0])?.ok_or("there are none")?;
        let graph = self.posed.graph();
        let varies = |leaf: &Leaf| {
            matches!(leaf, Leaf::Normal(_)) || matches!(leaf, Leaf::Coordinate(axis) if *axis < centre.len())
        };
        if self.posed.form.order > 2 && centre.len() > 1 && graph.leaves(&[graph.expr(value)]).iter().any(varies) {
            return Err("they vary on a sphere, where the third derivatives of their lift are lost in rounding".into());
        }
        let scaled = |(x, centre): (&Expr<'g>, &f64)| (*x - Expr::Constant(*centre)) / Expr::Constant(radius);
        let unit: Vec<_> = self.position.iter().zip(centre).map(scaled).collect();
        let across: Expr<'g> = unit[1..].iter().map(|&x| x * x).sum();
        // The margin keeps the chords that touch the sphere from having no length.
        let half = ((Expr::ONE - across).abs() + Expr::Constant(1e-13)).sqrt();
        let [low, high] = [-half, half].map(|end| {
            let mut position = self.position.clone();
            let mut normal = unit.clone();
            position[0] = Expr::Constant(centre[0]) + Expr::Constant(radius) * end;
            normal[0] = end;
            self.moved(value, &position, &normal)
        });
        let data = low + (high - low) * (unit[0] + half) / (half + half);
        Ok(Lift { data, bubble: Expr::ONE - across - unit[0] * unit[0] })
    }

    /// Transfinite interpolation with Wachspress coordinates, which are linear on each edge and smooth up to the corners.
    fn polygon(&self, corners: &[[f64; 2]], edges: &[Vec<u32>]) -> Result<Lift<'g>, String> {
        let count = corners.len();
        let next = |k: usize| (k + 1) % count;
        let previous = |k: usize| (k + count - 1) % count;
        let centre = [0, 1].map(|axis| corners.iter().map(|corner| corner[axis]).sum::<f64>() / count as f64);
        let along = |k: usize| [0, 1].map(|axis| corners[next(k)][axis] - corners[k][axis]);
        // The outward normal of each edge, over the distance of the centre from the edge.
        let slope = |k: usize| {
            let [dx, dy] = along(k);
            [dy, -dx].map(|entry| entry / (dy * (corners[k][0] - centre[0]) - dx * (corners[k][1] - centre[1])))
        };
        let distance = |k: usize| -> Expr<'g> {
            let offset =
                |axis: usize| (Expr::Constant(corners[k][axis]) - self.position[axis]) * Expr::Constant(slope(k)[axis]);
            offset(0) + offset(1)
        };
        let turn = |k: usize| slope(previous(k))[0] * slope(k)[1] - slope(previous(k))[1] * slope(k)[0];
        let far_from = |k: usize| (0..count).filter(|&edge| edge != k && edge != previous(k)).map(distance).product();
        let weights: Vec<Expr<'g>> = (0..count).map(|k| Expr::Constant(turn(k)) * far_from(k)).collect();
        let total: Expr<'g> = weights.iter().copied().sum();

        let values = edges.iter().map(|edge| self.data(edge)).collect::<Result<Vec<_>, _>>()?;
        let on_edge = |k: usize, share: Expr<'g>| {
            let position = [0, 1].map(|axis| Expr::Constant(corners[k][axis]) + share * Expr::Constant(along(k)[axis]));
            let normal = slope(k).map(|entry| Expr::Constant(entry / slope(k)[0].hypot(slope(k)[1])));
            values[k].map(|value| self.moved(value, &position, &normal))
        };
        let at_corner = |k: usize| {
            on_edge(k, Expr::ZERO).or_else(|| on_edge(previous(k), Expr::ONE)).unwrap_or(Expr::Constant(self.typical))
        };
        let change = |k: usize, edge: usize, share: Expr<'g>| {
            let straight = || at_corner(edge) + share * (at_corner(next(edge)) - at_corner(edge));
            on_edge(edge, share).unwrap_or_else(straight) - at_corner(k)
        };
        let near_corner = |k: usize| {
            let [own, ahead, behind] = [k, next(k), previous(k)].map(|corner| weights[corner] / total);
            own * (at_corner(k) + change(k, k, ahead) + change(k, previous(k), Expr::ONE - behind))
        };
        let data = (0..count).map(near_corner).sum();
        let product: Expr<'g> = (0..count).filter(|&k| values[k].is_some()).map(distance).product();
        // With data all round, dividing by the sum of the weights keeps the bubble from flattening towards the edges.
        let is_closed = values.iter().all(Option::is_some);
        Ok(Lift {
            data,
            bubble: if is_closed { product * Expr::Constant((0..count).map(turn).sum()) / total } else { product },
        })
    }
}
