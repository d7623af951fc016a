//! The compilers that a graph is handed to. This is all the code that depends on the device.

use luminal::prelude::{Compiler, Graph, NodeIndex};

use super::processor::Tiling;
use crate::Engine;

#[derive(Clone, Copy)]
pub(super) enum Memory {
    Host,
    /// The compiler puts a node that copies to the device after each input.
    #[cfg_attr(not(any(test, feature = "cuda", all(feature = "metal", target_os = "macos"))), expect(dead_code))]
    Device,
}

#[derive(Clone, Copy)]
pub(in crate::network) struct Target {
    pub(super) engine: Engine,
    pub(super) memory: Memory,
    /// Compiles a graph, and updates the list of its outputs.
    pub(super) compile: fn(&mut Graph, &mut [NodeIndex]),
}

pub(super) fn compile_with(compiler: impl Compiler, graph: &mut Graph, outputs: &mut [NodeIndex]) {
    graph.compile(compiler, outputs.iter_mut().collect::<Vec<_>>());
}

impl Target {
    /// `None` if this build lacks it.
    pub fn of(engine: Engine) -> Option<Self> {
        let target = |memory, compile| Some(Self { engine, memory, compile });
        match engine {
            Engine::Luminal => target(Memory::Host, |graph, outputs| compile_with(Tiling, graph, outputs)),
            #[cfg(feature = "cuda")]
            Engine::Cuda => target(Memory::Device, |graph, outputs| {
                compile_with(luminal_cuda::CudaCompiler::<f32>::default(), graph, outputs)
            }),
            #[cfg(all(feature = "metal", target_os = "macos"))]
            Engine::Metal => target(Memory::Device, |graph, outputs| {
                // The last pass, fusion, renames operands by replacing text, and so takes `input10` for `input1`.
                let (primitives, products, copies, ..) = luminal_metal::MetalCompiler::<f32>::default();
                compile_with((primitives, products, copies), graph, outputs)
            }),
            _ => None,
        }
    }
}
