//! Statements with known solutions, whose units and difficulty are drawn.

use residuum::prelude::*;

pde! {
    /// Diffusion, wind and a cubic reaction, around a wave and a peak. `length` and `size` are the units.
    pub struct General { pub length: f64, pub size: f64, pub waves: f64, pub peak: f64, pub centre: f64, pub wind: f64, pub cubic: f64 }
    unknown u;
    let s = position / length;
    exact u = size * (prod(i, sin(waves * s[i] + centre + i)) + exp(-peak * sum(i, (s[i] - centre)^2)));
    -div((2 + sin(s[0])) * grad(u)) + wind / length * dx(u) + (u + cubic * u^3 / size^2) / length^2 = manufactured;
    on boundary: u = manufactured;
}

pde! {
    pub struct Cooled { pub length: f64, pub size: f64, pub waves: f64, pub cooling: f64 }
    unknown u;
    exact u = size * exp(cos(waves * sum(i, (1 + i) * x[i]) / (length * D)));
    -lap(u) = manufactured;
    on "left": flux(u) = manufactured;
    on rest: flux(u) + cooling / length * u = manufactured;
}

pde! {
    pub struct Insulated { pub length: f64, pub size: f64, pub waves: f64 }
    unknown u;
    exact u = size * sin(waves * sum(i, x[i]) / length + 1);
    -lap(u) = manufactured;
    on boundary: flux(u) = manufactured;
}

pde! {
    /// A power of the distance from the origin, which is a corner.
    pub struct Pointed { pub power: f64 }
    unknown u;
    exact u = (x^2 + y^2)^(power / 2) * cos(power * atan2(y, x));
    -lap(u) = 0;
    on boundary: u = manufactured;
}

pde! {
    pub struct Spring { pub length: f64, pub size: f64, pub waves: f64 }
    unknown u;
    let shape = size * prod(i, sin(waves * x[i] / length + 1));
    exact u = shape;
    energy norm(grad(u))^2 / 2 - D * (waves / length)^2 * shape * u;
    on boundary: u = shape;
}

pde! {
    pub struct Heat { pub length: f64, pub size: f64, pub duration: f64, pub waves: f64, pub beats: f64, pub cubic: f64 }
    unknown u;
    time t in 0..duration;
    let shape = size * (0.3 + sin(waves * sum(i, x[i]) / length - beats * t / duration));
    exact u = shape;
    duration * dt(u) - 0.1 * length^2 * lap(u) + cubic * u^3 / size^2 = manufactured;
    initial u = shape;
    on boundary: u = manufactured;
}

pde! {
    pub struct Ripple { pub waves: f64, pub duration: f64 }
    unknown u;
    time t in 0..duration;
    exact u = sin(2 * pi * waves * (x - t));
    dt(dt(u)) = lap(u);
    initial u = sin(2 * pi * waves * x), dt(u) = -2 * pi * waves * cos(2 * pi * waves * x);
    periodic "left" = "right";
}

pde! {
    pub struct Ring { pub size: f64, pub sharpness: f64 }
    unknown u;
    exact u = size * exp(sharpness * sin(2 * pi * x + 1)) * cos(sum(i, x[i]) - x);
    -lap(u) + u = manufactured;
    periodic "left" = "right";
    on rest: u = manufactured;
}

pde! {
    pub struct Launched { pub size: f64, pub waves: f64 }
    unknown u;
    exact u = size * sin(waves * x + 0.5);
    -lap(u) = waves^2 * u;
    at 0: u = size * sin(0.5);
    at 0: dx(u) = size * waves * cos(0.5);
}

pde! {
    pub struct Flow { pub size: f64, pub viscosity: f64, pub waves: f64, pub pressure: f64 }
    unknown v: vector, p;
    exact v = size * [sin(waves * x) * cos(waves * y), -cos(waves * x) * sin(waves * y)], p = pressure * cos(3 * x + y);
    -viscosity * lap(v) + grad(p) = manufactured;
    div(v) = 0;
    on boundary: v = manufactured;
}

pde! {
    pub struct Fins { pub size: f64, pub most: f64 }
    unknown u;
    parameter m in 1..most;
    exact u = size * cosh(m * (1 - x)) / cosh(m);
    -lap(u) + m^2 * u = 0;
    on "left": u = size;
}

pde! { pub struct Drum; unknown u; eigenvalue lambda; -lap(u) = lambda * u; on boundary: u = 0; }

pde! {
    /// A membrane that lies on the floor within a radius.
    pub struct Resting { pub size: f64, pub radius: f64 }
    unknown u;
    let gap = sum(i, x[i]^2) - radius^2;
    exact u = size * max(gap, 0)^2;
    energy norm(grad(u))^2 / 2 + size * (8 * radius^2 + (8 + 4 * D) * max(gap, 0)) * u;
    u >= 0;
    on boundary: u = size * max(gap, 0)^2;
}

pde! {
    /// It is nonlinear in its second derivatives, and so has no weak form.
    pub struct Skewed { pub size: f64, pub waves: f64 }
    unknown u;
    exact u = size * sin(waves * sum(i, x[i]^2) / D + 1);
    -(2 + x) * lap(u) - size * asinh(lap(u) / size) + u = manufactured;
    on boundary: u = manufactured;
}

pde! {
    pub struct Unknown { pub waves: f64 }
    unknown u;
    infer k = 1;
    -k * lap(u) = waves^2 * sin(waves * x);
    on "left": u = 0;
    on "right": flux(u) = 0;
}
