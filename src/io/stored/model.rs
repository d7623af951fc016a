//! A network's architecture, inputs and weights.

use super::{Archive, Read};
use crate::io::FileError;
use crate::network::{AnyActivation, Model, Topology};
use crate::{Activation, Network};

const ACTIVATIONS: [(Activation, &str); 8] = [
    (Activation::Tanh, "tanh"),
    (Activation::Sine, "sine"),
    (Activation::Elu, "elu"),
    (Activation::Relu, "relu"),
    (Activation::CubicRelu, "cubic_relu"),
    (Activation::Sigmoid, "sigmoid"),
    (Activation::Silu, "silu"),
    (Activation::Gelu, "gelu"),
];

/// Stands for a closure of the user's, of which only the name is stored.
const CUSTOM: &str = "custom";

pub fn put(archive: &mut Archive, model: &Model, weights: &[f64]) {
    let Network { form, activation, waves } = &model.network;
    let (name, sizes) = match *form {
        Topology::Perceptron { ref widths } => ("mlp", widths.clone()),
        Topology::Activated { width, blocks } => ("residual_activated", vec![width, blocks]),
        Topology::Lifted { width, blocks } => ("residual_lifted", vec![width, blocks]),
        Topology::Padded { width, blocks } => ("residual_padded", vec![width, blocks]),
    };
    archive.put_text("network.form", name);
    archive.put_indices("network.sizes", 1, sizes.into_iter().map(|size| size as u32));
    match activation {
        AnyActivation::BuiltIn(activation) => {
            let named = ACTIVATIONS.iter().find(|(known, _)| known == activation).expect("every activation has a name");
            archive.put_text("network.activation", named.1);
        }
        AnyActivation::Custom(custom) => {
            archive.put_text("network.activation", CUSTOM);
            archive.put_text("network.activation.name", custom.name());
        }
    }
    archive.put_numbers("network.waves", 1, waves);
    archive.put_numbers("network.ranges", 2, model.ranges().as_flattened());
    if !model.periodic_inputs().is_empty() {
        archive.put_indices("network.periodic", 1, model.periodic_inputs().into_iter().map(|input| input as u32));
    }
    archive.put_numbers("network.weights", 1, weights);
}

/// `resumed` is the network of a training that goes on from the file. Only it can supply a custom activation.
pub fn get(archive: &Archive, [inputs, outputs]: [usize; 2], resumed: Option<&Network>) -> Read<(Model, Vec<f64>)> {
    let sizes: Vec<usize> = archive.indices("network.sizes", 1)?.into_iter().map(|size| size as usize).collect();
    let form = match (archive.text("network.form")?, &sizes[..]) {
        ("mlp", _) => Topology::Perceptron { widths: sizes },
        ("residual_activated", &[width, blocks]) => Topology::Activated { width, blocks },
        ("residual_lifted", &[width, blocks]) => Topology::Lifted { width, blocks },
        ("residual_padded", &[width, blocks]) => Topology::Padded { width, blocks },
        _ => return Err(Archive::invalid("network.form")),
    };
    let activation = activation(archive, resumed)?;
    let network = Network { form, activation, waves: archive.numbers("network.waves", 1)?.pop() };
    let (lower, upper): (Vec<f64>, Vec<f64>) =
        archive.numbers("network.ranges", 2)?.chunks(2).map(|range| (range[0], range[1])).unzip();
    let mut model = Model::new(&network, &lower, &upper, outputs).map_err(FileError::corrupt)?;
    if archive.has("network.periodic") {
        let periodic: Vec<usize> =
            archive.indices("network.periodic", 1)?.into_iter().map(|input| input as usize).collect();
        model = model.periodic_in(&periodic).map_err(FileError::corrupt)?;
    }
    let weights = archive.numbers("network.weights", 1)?;
    if model.inputs() != inputs || weights.len() != model.weight_count() {
        return Err(Archive::invalid("network.weights"));
    }
    Ok((model, weights))
}

fn activation(archive: &Archive, resumed: Option<&Network>) -> Read<AnyActivation> {
    let kind = archive.text("network.activation")?;
    if kind != CUSTOM {
        let named = ACTIVATIONS.iter().find(|(_, known)| *known == kind);
        let (activation, _) = named.ok_or_else(|| Archive::invalid("network.activation"))?;
        return Ok(AnyActivation::BuiltIn(*activation));
    }
    let name = archive.text("network.activation.name")?;
    match resumed.map(|network| &network.activation) {
        Some(supplied @ AnyActivation::Custom(custom)) if custom.name() == name => Ok(supplied.clone()),
        _ => Err(FileError::Mismatch {
            reason: format!(
                "its network has the custom activation `{name}`, a closure that no file can hold; it can only be \
                 resumed as a checkpoint, by a method whose network has that activation"
            ),
        }),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_custom_activation_comes_back_only_if_it_is_supplied() {
        let network = |name| Network::mlp([3]).custom_activation(name, |x| [x.sin(), x.cos()]);
        let model = Model::new(&network("wave"), &[0.0], &[2.0], 1).unwrap();
        let weights = model.initial_weights(1);
        let mut archive = Archive::default();
        put(&mut archive, &model, &weights);
        assert_eq!(get(&archive, [1, 1], Some(&network("wave"))).unwrap(), (model, weights));
        for resumed in [None, Some(&network("other")), Some(&Network::mlp([3]))] {
            let message = get(&archive, [1, 1], resumed).unwrap_err().to_string();
            assert!(message.contains("custom activation `wave`"), "{message}");
        }
    }
}
