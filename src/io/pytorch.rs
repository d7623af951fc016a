//! Perceptrons that PyTorch saved as safetensors.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::path::Path;

use half::{bf16, f16};
use safetensors::SafeTensors;
use safetensors::tensor::{Dtype, TensorView};

use super::FileError;
use super::input::read_with;
use crate::network::Model;
use crate::{Activation, Error, Network, Result};

const MAX_BYTES: u64 = 256 << 20;
/// The most differently named runs of layers whose order is searched for.
const MAX_RUNS: usize = 8;

/// What a PyTorch model does around its weights, for [`Problem::import_pytorch_with`](crate::Problem::import_pytorch_with).
///
/// ```
/// # use residuum::{Activation, Perceptron};
/// let model = Perceptron::new(Activation::Tanh).layers(["first", "middle", "last"]).input_bounds(&[-1.0, 0.0], &[1.0, 2.0]);
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Perceptron {
    activation: Activation,
    layers: Option<Vec<String>>,
    bounds: Option<Bounds>,
}

#[derive(Clone, Debug)]
enum Bounds {
    Given([Vec<f64>; 2]),
    /// The names of two tensors.
    Stored([String; 2]),
}

impl Perceptron {
    /// `Linear` layers with this activation between them, which take the inputs as they are.
    pub fn new(activation: Activation) -> Self {
        Self { activation, layers: None, bounds: None }
    }

    /// Sets the layers in their order, by their names without `.weight`. Whatever else is in the file is left out.
    pub fn layers(self, names: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        Self { layers: Some(names.into_iter().map(|name| name.as_ref().into()).collect()), ..self }
    }

    /// Says that the model starts with `2 * (x - lower) / (upper - lower) - 1`.
    pub fn input_bounds(self, lower: &[f64], upper: &[f64]) -> Self {
        Self { bounds: Some(Bounds::Given([lower.into(), upper.into()])), ..self }
    }

    /// Like [`input_bounds`](Self::input_bounds), with the buffers of these names in the file.
    pub fn stored_bounds(self, lower: &str, upper: &str) -> Self {
        Self { bounds: Some(Bounds::Stored([lower.into(), upper.into()])), ..self }
    }

    /// The network in a file, and its weights.
    pub(crate) fn read(&self, path: &Path, [inputs, outputs]: [usize; 2]) -> Result<(Model, Vec<f64>)> {
        if let Some(Bounds::Given(bounds)) = &self.bounds
            && let Some(bound) = bounds.iter().find(|bound| bound.len() != inputs)
        {
            return Err(Error::invalid(
                "the number of input bounds",
                bound.len(),
                format!("{inputs}, one for each input"),
            ));
        }
        let ([lower, upper], layers) = read_with(path, MAX_BYTES, |bytes| {
            let file = SafeTensors::deserialize(&bytes).map_err(|cause| {
                FileError::malformed(format_args!(
                    "this is no whole safetensors file ({cause}); write one with `safetensors.torch.save_file`"
                ))
            })?;
            let mut tensors = Tensors(file.iter().collect());
            let bounds = match &self.bounds {
                None => [vec![-1.0; inputs], vec![1.0; inputs]],
                Some(Bounds::Given(bounds)) => bounds.clone(),
                Some(Bounds::Stored([lower, upper])) => [tensors.bound(lower, inputs)?, tensors.bound(upper, inputs)?],
            };
            let runs = match &self.layers {
                Some(names) => vec![names.iter().map(|name| tensors.named_layer(name)).collect::<Result<_, _>>()?],
                None => numbered_runs(tensors.all_layers()?),
            };
            Ok((bounds, chained(runs, inputs, outputs)?))
        })?;
        let hidden = layers[..layers.len() - 1].iter().map(|layer| layer.outputs);
        let network = Network::mlp(hidden).activation(self.activation);
        let unscaled = Model::new(&network, &vec![-1.0; inputs], &vec![1.0; inputs], outputs);
        unscaled.map_err(|cause| FileError::malformed(cause).at(path))?;
        let model = Model::new(&network, &lower, &upper, outputs).map_err(|cause| match self.bounds {
            Some(Bounds::Stored(_)) => FileError::malformed(cause).at(path),
            _ => cause,
        })?;
        Ok((model, layers.into_iter().flat_map(|layer| layer.weights).collect()))
    }
}

/// A `torch.nn.Linear`.
struct Linear {
    name: String,
    inputs: usize,
    outputs: usize,
    /// In the order of [`Model`].
    weights: Vec<f64>,
}

/// The tensors of a file that have not been used.
struct Tensors<'a>(BTreeMap<&'a str, TensorView<'a>>);

impl Tensors<'_> {
    fn take(&mut self, name: &str) -> Result<Option<Vec<f64>>, FileError> {
        self.0.remove(name).map(|tensor| numbers(name, &tensor)).transpose()
    }

    fn lacks(&self, what: impl Display) -> FileError {
        let names: Vec<&str> = self.0.keys().copied().take(20).collect();
        FileError::malformed(format_args!("there is no {what}; the unused tensors are {}", names.join(", ")))
    }

    /// One number may stand for all inputs.
    fn bound(&mut self, name: &str, inputs: usize) -> Result<Vec<f64>, FileError> {
        match self.take(name)?.ok_or_else(|| self.lacks(format_args!("tensor `{name}`")))?[..] {
            [all] => Ok(vec![all; inputs]),
            ref each if each.len() == inputs => Ok(each.into()),
            ref each => {
                Err(FileError::other_problem(format_args!("`{name}` has {} entries, not {inputs}", each.len())))
            }
        }
    }

    /// The layer whose tensors start with a prefix, if there is a matrix among them.
    fn layer(&mut self, prefix: &str) -> Result<Option<Linear>, FileError> {
        let weight = format!("{prefix}weight");
        let bias = format!("{prefix}bias");
        let Some(&[outputs @ (1..), inputs @ (1..)]) = self.0.get(&*weight).map(TensorView::shape) else {
            return Ok(None);
        };
        let matrix = self.take(&weight)?.unwrap_or_default();
        let biases = self.take(&bias)?.unwrap_or_else(|| vec![0.0; outputs]);
        if biases.len() != outputs {
            return Err(FileError::malformed(format_args!("`{bias}` has {} entries, not {outputs}", biases.len())));
        }
        let transposed = (0..inputs).flat_map(|input| matrix[input..].iter().step_by(inputs).copied());
        let weights = transposed.chain(biases).collect();
        Ok(Some(Linear { name: prefix.trim_end_matches('.').into(), inputs, outputs, weights }))
    }

    fn named_layer(&mut self, name: &str) -> Result<Linear, FileError> {
        self.layer(&format!("{name}."))?.ok_or_else(|| self.lacks(format_args!("matrix `{name}.weight`")))
    }

    fn all_layers(mut self) -> Result<Vec<Linear>, FileError> {
        let prefixes: Vec<&str> = self.0.keys().filter_map(|name| name.strip_suffix("weight")).collect();
        let layers =
            prefixes.into_iter().filter_map(|prefix| self.layer(prefix).transpose()).collect::<Result<_, _>>()?;
        self.0.keys().next().map_or(Ok(layers), |name| {
            Err(FileError::malformed(format_args!(
                "`{name}` is not part of a `Linear` layer, so this is no plain perceptron; if it bounds the inputs or is \
                 not used, call `import_pytorch_with` and name the `stored_bounds` or the `layers`"
            )))
        })
    }
}

fn numbers(name: &str, tensor: &TensorView<'_>) -> Result<Vec<f64>, FileError> {
    fn each<const N: usize>(bytes: &[u8], number: impl Fn([u8; N]) -> f64) -> Vec<f64> {
        bytes.as_chunks().0.iter().map(|&chunk| number(chunk)).collect()
    }
    let values = match tensor.dtype() {
        Dtype::F64 => each(tensor.data(), f64::from_le_bytes),
        Dtype::F32 => each(tensor.data(), |bytes| f32::from_le_bytes(bytes).into()),
        Dtype::F16 => each(tensor.data(), |bytes| f16::from_le_bytes(bytes).into()),
        Dtype::BF16 => each(tensor.data(), |bytes| bf16::from_le_bytes(bytes).into()),
        // Bounds that were written without a decimal point.
        Dtype::I64 => each(tensor.data(), |bytes| i64::from_le_bytes(bytes) as f64),
        other => return Err(FileError::malformed(format_args!("`{name}` is {other}; save `model.float()` instead"))),
    };
    let bad = values.iter().copied().find(|value| !value.is_finite());
    bad.map_or(Ok(values), |value| Err(FileError::malformed(format_args!("`{name}` holds {value}"))))
}

/// A file does not keep the order of the layers. Names that differ only in their numbers go by those.
fn numbered_runs(layers: Vec<Linear>) -> Vec<Vec<Linear>> {
    let mut runs: BTreeMap<String, Vec<Linear>> = BTreeMap::new();
    for layer in layers {
        // `fc` may come before `fc1` or after `fc3`, so it is a run of its own.
        let stem = layer.name.replace(char::is_numeric, "");
        let key = if stem == layer.name { stem } else { stem + "#" };
        runs.entry(key).or_default().push(layer);
    }
    let numbers = |layer: &Linear| -> Vec<u64> {
        layer.name.split(|c: char| !c.is_ascii_digit()).filter_map(|digits| digits.parse().ok()).collect()
    };
    for run in runs.values_mut() {
        run.sort_by_cached_key(numbers);
    }
    runs.into_values().collect()
}

/// The runs in the one order in which their shapes lead from the inputs to the outputs.
fn chained(mut runs: Vec<Vec<Linear>>, inputs: usize, outputs: usize) -> Result<Vec<Linear>, FileError> {
    runs.retain(|run| !run.is_empty());
    let shapes = runs.iter().flatten().take(12).map(|l| format!("`{}` from {} to {}", l.name, l.inputs, l.outputs));
    let shapes = shapes.collect::<Vec<_>>().join(", ");
    let unclear = || {
        FileError::malformed(format_args!(
            "the order of the layers ({shapes}) is unclear; call `import_pytorch_with` and name the `layers`"
        ))
    };
    if runs.len() > MAX_RUNS {
        return Err(unclear());
    }
    let mut chains = vec![(Vec::new(), inputs)];
    for _ in 0..runs.len() {
        let extend = |(order, width): &(Vec<usize>, usize), next: usize| {
            let through = |width, layer: &Linear| (layer.inputs == width).then_some(layer.outputs);
            let width = runs[next].iter().try_fold(*width, through).filter(|_| !order.contains(&next))?;
            Some(([order, &[next][..]].concat(), width))
        };
        chains = chains.iter().flat_map(|chain| (0..runs.len()).filter_map(move |next| extend(chain, next))).collect();
    }
    chains.retain(|(order, width)| *width == outputs && !order.is_empty());
    // Where `fc` fits at both ends, it is read as `fc0`.
    let name = |run: usize| &runs[run][0].name;
    let leads = |pair: &[usize]| name(pair[1]).replace(char::is_numeric, "") == *name(pair[0]);
    if chains.len() > 1 && chains.iter().filter(|(order, _)| order.windows(2).any(leads)).count() == 1 {
        chains.retain(|(order, _)| order.windows(2).any(leads));
    }
    match &chains[..] {
        [(order, _)] => Ok(order.iter().flat_map(|&run| std::mem::take(&mut runs[run])).collect()),
        [] => Err(FileError::other_problem(format_args!(
            "its layers ({shapes}) do not lead from {inputs} inputs to {outputs} outputs"
        ))),
        _ => Err(unclear()),
    }
}
