//! Choosing among a machine's adapters.

use wgpu::{Backend, DeviceType};

use crate::network::luminal::device::Fault;

pub(super) const NAME_VARIABLE: &str = "WGPU_ADAPTER_NAME";

/// An adapter, as far as the choice goes.
#[derive(Clone, Debug)]
pub(super) struct Candidate {
    pub name: String,
    pub kind: DeviceType,
    pub backend: Backend,
    pub has_doubles: bool,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Wish {
    /// A part of its name, in lower case.
    pub name: Option<String>,
    pub needs_doubles: bool,
    /// Of this process on its machine.
    pub rank: usize,
}

impl Candidate {
    pub fn new(adapter: &wgpu::Adapter) -> Self {
        let info = adapter.get_info();
        let has_doubles = adapter.features().contains(wgpu::Features::SHADER_F64);
        Self { name: info.name, kind: info.device_type, backend: info.backend, has_doubles }
    }

    pub fn title(&self) -> String {
        let software = if self.kind == DeviceType::Cpu { ", software" } else { "" };
        format!("the adapter \"{}\" ({:?}{software})", self.name, self.backend)
    }

    /// Lower is better. A card may be listed once for each interface, and only Vulkan has double precision.
    fn class(&self) -> (Option<usize>, bool) {
        use DeviceType::{Cpu, DiscreteGpu, IntegratedGpu, Other, VirtualGpu};
        let kinds = [DiscreteGpu, IntegratedGpu, VirtualGpu, Other, Cpu];
        (kinds.iter().position(|&kind| kind == self.kind), self.backend != Backend::Vulkan)
    }
}

impl Wish {
    /// The ranks of a machine take the best adapters in turn.
    pub fn choose(&self, all: &[Candidate]) -> Result<usize, Fault> {
        let titles =
            |places: &[usize]| places.iter().map(|&place| all[place].title()).collect::<Vec<_>>().join(" and ");
        let mut places: Vec<usize> = (0..all.len()).collect();
        let listed = titles(&places);
        places.retain(|&place| match &self.name {
            Some(name) => all[place].name.to_lowercase().contains(name),
            None => all[place].kind != DeviceType::Cpu,
        });
        if places.is_empty() {
            return Err(match &self.name {
                _ if all.is_empty() => "there is no adapter; install the driver of a graphics card".into(),
                Some(name) => format!("{NAME_VARIABLE} is \"{name}\", but there is only {listed}"),
                None => format!("there is only {listed}; to use software, set {NAME_VARIABLE} to a part of its name"),
            });
        }
        let allowed = titles(&places);
        places.retain(|&place| all[place].has_doubles || !self.needs_doubles);
        let Some(best) = places.iter().map(|&place| all[place].class()).min() else {
            return Err(format!("there is only single precision on {allowed}; leave out `Precision::F64`"));
        };
        places.retain(|&place| all[place].class() == best);
        Ok(places[self.rank % places.len()])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn machine() -> Vec<Candidate> {
        let adapters = [
            ("Soft pipe", DeviceType::Cpu, Backend::Vulkan, true),
            ("Chip", DeviceType::IntegratedGpu, Backend::Vulkan, false),
            ("Card", DeviceType::DiscreteGpu, Backend::Dx12, false),
            ("Card", DeviceType::DiscreteGpu, Backend::Vulkan, true),
            ("Card", DeviceType::DiscreteGpu, Backend::Vulkan, true),
        ];
        adapters
            .map(|(name, kind, backend, has_doubles)| Candidate { name: name.into(), kind, backend, has_doubles })
            .into()
    }

    #[test]
    fn ranks_take_the_cards_in_turn_and_each_card_once() {
        let chosen = [0, 1, 2].map(|rank| Wish { rank, ..Wish::default() }.choose(&machine()).unwrap());
        assert_eq!(chosen, [3, 4, 3]);
    }

    #[test]
    fn software_is_used_only_by_name() {
        let refusal = Wish::default().choose(&machine()[..1]).unwrap_err();
        assert!(refusal.contains("\"Soft pipe\" (Vulkan, software)") && refusal.contains(NAME_VARIABLE), "{refusal}");
        assert_eq!(Wish { name: Some("soft".into()), ..Wish::default() }.choose(&machine()), Ok(0));
        let refusal = Wish { name: Some("other".into()), ..Wish::default() }.choose(&machine()).unwrap_err();
        assert!(refusal.contains("\"other\"") && refusal.contains("\"Chip\""), "{refusal}");
    }

    #[test]
    fn double_precision_is_never_dropped_in_silence() {
        let refusal = Wish { needs_doubles: true, ..Wish::default() }.choose(&machine()[..2]).unwrap_err();
        assert!(refusal.contains("single precision on the adapter \"Chip\""), "{refusal}");
    }
}
