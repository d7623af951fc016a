//! What a back end tells of the device that runs its graphs.

use std::fmt;
use std::ops::{Add, Sub};

use super::Precision;

/// What has passed between the host and a device.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Traffic {
    pub dispatches: u64,
    /// In bytes.
    pub sent: u64,
    pub received: u64,
}

impl Add for Traffic {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self {
            dispatches: self.dispatches + other.dispatches,
            sent: self.sent + other.sent,
            received: self.received + other.received,
        }
    }
}

impl Sub for Traffic {
    type Output = Self;
    fn sub(self, earlier: Self) -> Self {
        Self {
            dispatches: self.dispatches - earlier.dispatches,
            sent: self.sent - earlier.sent,
            received: self.received - earlier.received,
        }
    }
}

impl fmt::Display for Traffic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} dispatches, {} bytes sent and {} received", self.dispatches, self.sent, self.received)
    }
}

pub(crate) struct DeviceState {
    pub name: String,
    pub precision: Precision,
    /// All so far, if it is counted.
    pub traffic: Option<Traffic>,
}

impl fmt::Display for DeviceState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let precision = if self.precision == Precision::F32 { "single" } else { "double" };
        write!(f, "{} in {precision} precision", self.name)
    }
}
