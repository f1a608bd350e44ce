% Writes the octave* fixtures in the current folder. Needs Octave with its control package.
pkg load control
% The default header would name the user and the machine.
save_header_format_string("# Created by Octave");

wide = [1 2 3; 4 0 -6];
small = int8(wide);
narrow = single(wide);
thin = sparse(wide);
pages = cat(3, 0 * wide, wide);
% Octave misstates the size of a text of three or four characters.
nest.tags = {"abc", "abcd", "", "Süd", ["ab"; "cd"], "two\n# name: lines"};
nest.list = {"text", wide};
runs = struct("tag", {"one", "four"}, "gain", {0, wide});
diagonal = diag([1 2]);
swap = eye(3)(:, [2 3 1]);
steps = 1:2:6;
flags = [true false];
imaginary = 1i * wide;
holes = [1 NA];
plant = struct("A", [-1 2; 0 -3], "B", [0; 1], "C", [4 5]);
object = ss(plant.A, plant.B, plant.C, 0, "inname", "flow", "stname", {"pos", "vel"});
descriptor = dss(2 * plant.A, 2 * plant.B, plant.C, 0, 2 * eye(2));
fraction = tf([5 13], [1 4 3]);
row = tf({1, [2 0]}, {[1 1], [1 2]});
static = ss(wide);
constant = tf(3);
sampled = c2d(object, 0.1);
unspecified = tf(1, [1 -0.5], -1);
last = wide;

names = who();
warning("off", "all");
save("-v6", "octave6.mat", names{:});
save("-v7", "octave7.mat", names{:});
% Only the text format holds functions.
offset = 2;
anonymous = @(x) x + offset;
builtin = @sin;
save("-text", "octave.mat", "anonymous", "builtin", names{:});
save("-text", "-zip", "octave_zip.mat", "object");
save("-v4", "octave4.mat", "wide", "imaginary", "thin", "last");
