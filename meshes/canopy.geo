// A sheet of 1.2 m by 0.8 m, whose hem curves inwards.
size = 0.025;
Point(1) = {0, 0, 0, size};      Point(2) = {1.2, 0, 0, size};
Point(3) = {1.2, 0.8, 0, size};  Point(4) = {0, 0.8, 0, size};
Point(5) = {2.2, 0.4, 0, size};  // the centre of the hem's arc
Line(1) = {1, 2};  Circle(2) = {2, 5, 3};  Line(3) = {3, 4};  Line(4) = {4, 1};
Curve Loop(1) = {1, 2, 3, 4};
Plane Surface(1) = {1};
Physical Surface("sheet") = {1};
Physical Curve("rails") = {1, 3};
Physical Curve("hem") = {2};
Physical Curve("arch") = {4};
