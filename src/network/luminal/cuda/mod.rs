//! Graphs on an NVIDIA device, through `luminal_cuda`.

mod driver;
mod worker;

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::atomic::{AtomicU64, Ordering};

pub(crate) use driver::reserve_cuda_device;
use luminal::op::{InputTensor, Operator};
use luminal::prelude::{Graph, NodeIndex, ShapeTracker, Tensor};
use luminal_cuda::CudaCompiler;
use worker::ask;

use super::builder::Built;
use super::device::{Device, Fault, Program};
use super::feed::Batch;
use super::stock::{Executable, Supplier};
use crate::Result;

pub(super) struct Cuda {
    name: String,
}

impl Cuda {
    pub fn open() -> Result<Self> {
        Ok(Self { name: driver::open()?.name.clone() })
    }
}

/// A graph on its way to the worker.
struct Parcel(Built);

// SAFETY: a graph is not `Send` only because it may hold any operator. One that a builder has just finished holds
// operators that share nothing, and no tensors.
#[expect(unsafe_code, reason = "the device is driven from a thread of its own")]
unsafe impl Send for Parcel {}

impl Parcel {
    fn compile(self) -> Executable {
        Executable::new(self.0, compile)
    }
}

fn compile(graph: &mut Graph, outputs: &mut [NodeIndex]) {
    graph.compile(CudaCompiler::<f32>::default(), outputs.iter_mut().collect::<Vec<_>>());
    // Each product has opened cuBLAS for itself, with a workspace on the device. One serves all, whatever their shapes.
    let mut first: Option<SharedOperator> = None;
    for operator in graph.graph.node_weights_mut().filter(|operator| format!("{operator:?}") == "CudaMatmul2D") {
        let own = std::mem::replace(operator, Box::new(luminal::op::Mul));
        *operator = Box::new(first.get_or_insert_with(|| SharedOperator(Rc::new(RefCell::new(own)))).clone());
    }
}

#[derive(Clone, Debug)]
struct SharedOperator(Rc<RefCell<Box<dyn Operator>>>);

impl PartialEq for SharedOperator {
    fn eq(&self, other: &Self) -> bool {
        Rc::ptr_eq(&self.0, &other.0)
    }
}

impl Operator for SharedOperator {
    fn process(&mut self, arguments: Vec<(InputTensor<'_>, ShapeTracker)>) -> Vec<Tensor> {
        self.0.borrow_mut().process(arguments)
    }
}

/// A graph that the worker holds.
struct Remote {
    number: u64,
    supplier: Supplier,
    batch_length: usize,
}

impl Device for Cuda {
    fn name(&self) -> String {
        self.name.clone()
    }

    fn compile(&self, built: Built) -> Result<Box<dyn Program>, Fault> {
        static GRAPHS: AtomicU64 = AtomicU64::new(0);
        let number = GRAPHS.fetch_add(1, Ordering::Relaxed);
        let remote = Remote { number, supplier: Supplier::new(&built), batch_length: built.batch_length() };
        let parcel = Parcel(built);
        ask(move |graphs| {
            graphs.insert(number, parcel.compile());
            Vec::new()
        })?;
        Ok(Box::new(remote))
    }
}

impl Program for Remote {
    fn batch_length(&self) -> usize {
        self.batch_length
    }

    fn run(&mut self, batch: &Batch<'_>) -> Result<Vec<Vec<f64>>, Fault> {
        let number = self.number;
        let order = self.supplier.order(batch);
        ask(move |graphs| graphs.get_mut(&number).expect("it is held until it is dropped").run(order))
    }
}

impl Drop for Remote {
    fn drop(&mut self) {
        let number = self.number;
        // If this fails, the device is lost, and its memory with it.
        let _ = ask(move |graphs| {
            graphs.remove(&number);
            Vec::new()
        });
    }
}
