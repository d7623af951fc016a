//! Reading Gmsh files.
