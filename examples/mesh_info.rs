//! Describes a Gmsh file: `cargo run --release --example mesh_info -- FILE.msh`.

use std::process::ExitCode;

use residuum::{AnyMesh, Mesh};

fn main() -> ExitCode {
    let Some(path) = std::env::args_os().nth(1) else {
        eprintln!("usage: mesh_info FILE.msh");
        return ExitCode::FAILURE;
    };
    if log::set_logger(&Warnings).is_ok() {
        log::set_max_level(log::LevelFilter::Warn);
    }
    match AnyMesh::read(path) {
        Ok(AnyMesh::One(mesh)) => describe(&mesh),
        Ok(AnyMesh::Two(mesh)) => describe(&mesh),
        Ok(AnyMesh::Three(mesh)) => describe(&mesh),
        Err(error) => {
            eprintln!("error: {error}");
            return ExitCode::FAILURE;
        }
    }
    ExitCode::SUCCESS
}

fn describe<const D: usize>(mesh: &Mesh<D>) {
    println!("dimension = {D}");
    println!("vertices = {}", mesh.vertex_count());
    println!("cells = {}", mesh.cell_count());
    println!("measure = {:.11e}", mesh.measure());
    for group in mesh.groups() {
        let label = group.name().map(String::from).or(group.number().map(|number| number.to_string()));
        println!("group {} (dimension {}) = {:.11e}", label.unwrap_or_default(), group.dimension(), group.measure());
    }
}

/// Prints what the reader logs.
struct Warnings;

impl log::Log for Warnings {
    fn enabled(&self, _: &log::Metadata) -> bool {
        true
    }

    fn log(&self, record: &log::Record) {
        eprintln!("warning: {}", record.args());
    }

    fn flush(&self) {}
}
