//! Matrices in delimited text.

use crate::{PAIR, edited, noted, parse, refused, rows, with_files};
use dissipa_formats::{Error, Reader, read_matrix, read_problem, read_system};

fn read(text: &str) -> Result<Vec<Vec<f64>>, Error> {
    with_files(b"", ("m.csv", text.as_bytes()), |path| {
        read_matrix(path.with_file_name("m.csv"))
    })
    .map(|m| rows(&m))
}

#[test]
fn every_form_gives_the_same_matrix() {
    for text in [
        "1.5,-2,0\n0.001,4,1200\n",
        "\u{feff}1.5, -2, 0\r\n\r\n1E-3, 4, 1.2e+3",
        "1,5;\u{2212}2;0\n0,001;4;1.200\n",
        "1.5;-2;0;\n;;;\n0.001;4;1'200;\n",
        "sep=|\n1.5|-2|0\n0.001|4|1200",
        "1,5\t-2\t0\n1,0E-03\t4\t1 200\n",
        "% MATLAB\n   1.5000000e+00  -2.0000000e+00   0\n   1.0D-03   4   1200\n",
        "\"1,5\",-2,0\n\"0,001\",4,1200\n",
        "1.5,-2,0\n.001,+4,\"1,200\"\n",
        "Coupling; exported 2024-01-31\n\nagent,u1,u2,u3\nSüd,1.5,-2,0\n\"a, b\",0.001,4,1200\n",
        "u,v,w,agent,note\n1.5,-2,0,a,ok\n0.001,4,1200,b,ok",
        "2024 model\nu1,u2,u3\n1.5,-2,0\n0.001,4,1200\n",
        ",0,1,2\n0,1.5,-2,0\n1,0.001,4,1200\n",
        "agent,1,2,3\n1,1.5,-2,0\n2,0.001,4,1200\n",
        "id,a,b,c\n1,1.5,-2,0\n2,0.001,4,1200\n",
        "\"V1\" \"V2\" \"V3\"\n\"1\" 1.5 -2 0\n\"2\" 0.001 4 1200\n",
        ",,,\n,a,b,c\n,1.5,-2,0\n,0.001,4,1200\n",
    ] {
        assert_eq!(
            read(text).unwrap(),
            [[1.5, -2.0, 0.0], [0.001, 4.0, 1200.0]],
            "{text}"
        );
    }
    assert_eq!(read("0,1\n1,0\n").unwrap(), [[0.0, 1.0], [1.0, 0.0]]);
    assert_eq!(read("gain\n1.250\n2\n").unwrap(), [[1.25], [2.0]]);
}

#[test]
fn what_is_unclear_is_refused() {
    for (text, words) in [
        ("1,234;2\n3;4", "m.csv:1:1: `1,234` may be 1234 or 1.234"),
        ("1.234;2\n3;4", "may be 1.234 or 1234"),
        (
            "1,5;2\n3;4.5",
            "m.csv:2:2: `4.5` does not use this file's decimal mark",
        ),
        ("1,2\n\n\n3\n", "m.csv:4:2: cell 2 is empty"),
        ("1,,2\n3,4,5\n", "m.csv:1:2: cell 2 is empty"),
        (",1.5\n3,4\n", "m.csv:1:1: cell 1 is empty"),
        ("1,2\n3,NaN", "NaN is not allowed"),
        ("#N/A,#N/A\n3,4", "m.csv:1:1: `#N/A` is not a number"),
        ("l,2\n3,4", "m.csv:1:1: `l` is not a number"),
        ("name,u,v\na,,2\nb,3,4", "m.csv:2:2: cell 2 is empty"),
        ("u,v,w\n1,2,\n3,4,", "m.csv:2:3: cell 3 is empty"),
        ("1,,2\n3,,4", "m.csv:1:2: cell 2 is empty"),
        ("a,1,2.5\nb,3,4\nTotal,4,6.5", "a row of totals"),
        ("a,b\n", "there are no numbers"),
        ("1 2\n\"\"\"\n3 4\n\"\"\"", "m.csv:2:1: quotes may"),
        (
            "area,u1,u2\n10,1,2\n20,3,4\n35,5,6",
            "labels = true or false",
        ),
        ("area,flow,heat\n20,1,2\n10,3,4", "labels = true or false"),
    ] {
        refused(read(text), words);
    }
    let settled = with_files(
        b"D = {file = 'm.csv', decimal = ','}",
        ("m.csv", b"1,234;2\n3;4"),
        read_system,
    );
    assert_eq!(settled.unwrap().d[(0, 0)], 1.234);
}

/// The matrix `D` in a file, with these further keys, and the notes.
fn gain(keys: &str, text: &str) -> (Result<Vec<Vec<f64>>, Error>, String) {
    let (system, notes) = noted(
        &format!("D = {{file = 'm.txt', {keys}}}"),
        &[("m.txt", text)],
        Reader::system,
    );
    (system.map(|system| rows(&system.d)), notes)
}

#[test]
fn what_is_passed_over_is_told() {
    for (text, note) in [
        ("0 1 -2\n1 3 4", ""),
        (
            "Input matrix\n0 1 -2\n1 3 4",
            "the title `Input matrix` on line 1",
        ),
        ("Measured coupling gains\n0 1 -2\n1 3 4", "the title"),
        ("Gains of model 2\n0 1 -2\n1 3 4", "the title"),
        ("B =\n\n  0 1 -2\n  1 3 4", "the title `B =`"),
        ("x,y,z\n0,1,-2\n1,3,4", "the header `x y z` on line 1"),
        ("time,load %,bus #1\n0,1,-2\n1,3,4", "the header"),
        ("id,iq,w\n0,1,-2\n1,3,4", "the header"),
        (
            ",30,31,32\n7,0.0,1.0,-2.0\n9,1.0,3.0,4.0",
            "the labels in column 1 (`7`",
        ),
        (
            "bus,30,31,32\n30,0,1,-2\n31,1,3,4",
            "the header `bus 30 31 32`",
        ),
        ("node,x,y,z\n30,0,1,-2\n31,1,3,4", "the labels"),
        ("   x  y  z\n0  0  1 -2\n1  1  3  4", "the labels"),
        (
            "| | x | y | z |\n|-|---|---|---|\n| a | 0 | 1 | -2 |\n| b | 1 | 3 | 4 |",
            "the labels",
        ),
        ("0 1 -2 # first\n1 3 4 % 5 6", "2 comments"),
        ("0,1,-2, // a, b\n1,3,4 /* c */", "2 comments"),
        ("0 1 -2; % first\n1 3 4; % second", "2 comments"),
        (">> K\nK =\n 0 1 -2\n 1 3 4\n>> ", "2 comments"),
        ("```text\n0 1 -2\n1 3 4\n```\n", ""),
        ("0,1,-2,\n1,3,4,", "the empty column 4"),
        ("A.\nB.\nC.\nD.\nE.\n0 1 -2\n1 3 4", "5 lines of text"),
        ("# 5\" wide\n0,1,-2\n1,3,4", "a comment"),
        ("0 1 -2\n%{\n9 9 9\n %{\n %}\n9 9 9\n%}\n1 3 4", "a comment"),
        (
            "#{\n9 9 9\n#}\n0 1 -2\n/* old:\n9 9 9 */\n1 3 4",
            "2 comments",
        ),
        (
            "A =\n\n   1.0e+03 *\n\n 0 0.0010 -0.0020\n 0.0010 0.0030 0.0040",
            "the factor 1e3 on line 3",
        ),
        (
            "1.0e-02*\n Columns 1 through 2\n0 100\n100 300\n Column 3\n-200\n400",
            "the factor 1e-2",
        ),
    ] {
        let (found, notes) = gain("", text);
        assert_eq!(
            found.expect(text),
            [[0.0, 1.0, -2.0], [1.0, 3.0, 4.0]],
            "{text}"
        );
        assert!(
            notes.contains(note) && notes.is_empty() == note.is_empty(),
            "{text}: {notes}"
        );
    }
}

#[test]
fn constants_are_entries() {
    let pi = std::f64::consts::PI;
    assert_eq!(read("pi,1\n-pi,2").unwrap(), [[pi, 1.0], [-pi, 2.0]]);
    assert_eq!(read("pi -pi\n1 2").unwrap(), [[pi, -pi], [1.0, 2.0]]);
    assert_eq!(
        read("u,v\n1,2*pi\n2,sqrt(4)").unwrap(),
        [[1.0, 2.0 * pi], [2.0, 2.0]]
    );
    for (text, words) in [
        ("k,1\n-k,2", "`-k` may be a label or an entry"),
        ("u,v\n1,k\n2,-k", "`k` is not a number"),
        ("TRUE,FALSE\n0,1", "`TRUE` is not a number"),
        ("$1,2\n$3,4", "`$1` is not a number"),
        ("1;5 %\n2;6 %", "`5 %` is not a number"),
        (
            "1 2\n%{\n3 4",
            "m.csv:2:1: this block comment is never closed",
        ),
        ("1 2\n1.0e+03 *\n3 4", "above the whole matrix"),
        ("x 1e3\n1 2 3", "m.csv:1:3: cell 3 is empty"),
        ("Columns 3 through 4\n1 2", "paste the whole display"),
        (
            "%%MatrixMarket matrix coordinate real general\n2 2 1\n1 1 5",
            "Matrix Market",
        ),
    ] {
        refused(read(text), words);
    }
}

#[test]
fn a_key_settles_what_is_open() {
    type Reading = (&'static str, &'static [&'static [f64]]);
    let by_labels: [Reading; 2] = [
        ("labels = true", &[&[1.5, -2.0], &[0.0, 3.0]]),
        ("labels = false", &[&[0.0, 1.5, -2.0], &[1.0, 0.0, 3.0]]),
    ];
    let by_header: [Reading; 2] = [
        ("header = true", &[&[1.5, -2.0]]),
        ("header = false", &[&[0.0, 1.0], &[1.5, -2.0]]),
    ];
    for (text, words, readings) in [
        (
            "state,x,y\n0,1.5,-2.0\n1,0.0,3.0",
            "labels = true or false",
            by_labels,
        ),
        ("0,1.5,-2.0\n1,0.0,3.0", "labels = true or false", by_labels),
        (
            "angle speed\n0 1.5 -2\n1 0 3",
            "labels = true or false",
            by_labels,
        ),
        ("0,1\n1.5,-2.0", "header = true or false", by_header),
    ] {
        refused(gain("", text).0, words);
        for (key, expected) in readings {
            assert_eq!(
                gain(key, text).0.expect(text),
                expected,
                "{text} with {key}"
            );
        }
    }
    for text in ["B\n0,5\n-1,25", "0,5\n-1,25"] {
        refused(gain("", text).0, "decimal = ");
        assert_eq!(
            gain("decimal = '.'", text).0.unwrap(),
            [[0.0, 5.0], [-1.0, 25.0]]
        );
        let model = "A = '-eye(2)'\nB = {file = 'B.csv', decimal = ','}\nC = [1, 0]";
        let (system, _) = noted(model, &[("B.csv", text)], Reader::system);
        assert_eq!(rows(&system.unwrap().b), [[0.5], [-1.25]]);
    }
    assert_eq!(read("B\n0,05\n-1,25").unwrap(), [[0.05], [-1.25]]);
    assert!(gain("", "1,2\n3,4").1.contains("read as 2×2, although"));
}

#[test]
fn a_known_size_settles_what_is_open() {
    for text in ["0,1\n1.0,-2.0", "angle,speed\n0,1\n1,-2"] {
        let (system, _) = noted(
            "A = 'A.csv'\nB = [0, 1]\nC = [1, 0]",
            &[("A.csv", text)],
            Reader::system,
        );
        assert_eq!(rows(&system.unwrap().a), [[0.0, 1.0], [1.0, -2.0]]);
    }
}

#[test]
fn labels_place_the_agents() {
    let text = edited("[[0, -0.5], [1.5, 0]]", "'H.csv'");
    let read = |csv: &str| with_files(text.as_bytes(), ("H.csv", csv.as_bytes()), read_problem);
    for csv in [
        ",Süd,Nord\nSüd,0,-0.5\nNord,1.5,0",
        ",Nord,Süd\nNord,0,1.5\nSüd,-0.5,0",
        ",NORD,süd\nSÜD,-0.5,0\nnord,0,1.5",
        ",Nord.y[0],Süd.y[0]\nNord_u,0,1.5\nSüd_u,-0.5,0",
        ",0,1\n0,0,-0.5\n1,1.5,0",
    ] {
        assert_eq!(read(csv), parse(PAIR), "{csv}");
    }
    for (csv, words) in [
        ("nord,süd\n0,1.5\n-0.5,0", "label both"),
        ("nord,süd\nm/s,m/s\n0,1.5\n-0.5,0", "label both"),
        ("# Nord Süd\n0 1.5\n-0.5 0", "label both"),
        (
            ",Nord,West\nNord,0,1.5\nWest,-0.5,0",
            "the row `Nord` stands where `Süd.u[0]` belongs",
        ),
        (
            ",p,q\nq,0,1.5\np,-0.5,0",
            "the columns have `p` where the rows have `q`",
        ),
    ] {
        refused(read(csv), words);
    }
}

#[test]
fn the_matrices_of_a_system_must_agree_on_the_order() {
    let files = [("A.csv", ",x,v\nx,0,1\nv,-2,-1"), ("B.csv", ",u\nV,1\nX,0")];
    let (system, _) = noted(
        "A = 'A.csv'\nB = 'B.csv'\nC = [1, 0]",
        &files,
        Reader::system,
    );
    refused(
        system,
        "the rows of B have `V` where the rows of A have `x`",
    );
}
