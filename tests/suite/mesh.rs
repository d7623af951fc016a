//! Meshes and shapes.
