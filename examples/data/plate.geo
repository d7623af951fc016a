// A plate with a rounded end and a hole. Mesh it with `gmsh -2 plate.geo`.
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 1.5, 1};
Disk(2) = {1.5, 0.5, 0, 0.5};
Disk(3) = {1.45, 0.5, 0, 0.18};
BooleanUnion(4) = {Surface{1}; Delete;}{Surface{2}; Delete;};
BooleanDifference(5) = {Surface{4}; Delete;}{Surface{3}; Delete;};
hole() = Curve In BoundingBox{1.2, 0.3, -1, 1.7, 0.7, 1};
outline() = Abs(Boundary{Surface{5};});
outline() -= hole();
Physical Curve("outline") = outline();
Physical Curve("hole") = hole();
Physical Surface("plate") = {5};
Mesh.MeshSizeMax = 0.09;
