//! Matrices in delimited text.

use crate::{PAIR, edited, parse, refused, rows, with_files};
use dissipa_formats::{Error, read_matrix, read_problem, read_system};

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

#[test]
fn labels_must_follow_the_agents() {
    let text = edited("[[0, -0.5], [1.5, 0]]", "'H.csv'");
    let read = |csv: &str| with_files(text.as_bytes(), ("H.csv", csv.as_bytes()), read_problem);
    assert_eq!(read(",Süd,Nord\nSüd,0,-0.5\nNord,1.5,0"), parse(PAIR));
    refused(
        read(",Nord,Süd\nNord,0,1.5\nSüd,-0.5,0"),
        "the row `Nord` comes before `Süd`",
    );
}
