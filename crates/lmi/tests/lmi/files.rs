use crate::programs::optimum;
use dissipa_lmi::Sdp;

/// Minimise x + y with [x 1; 1 y] ⪰ 0 and x ≥ 2: the optimum is 2.5.
const PLAIN: &str = "2\n2\n2 -1\n1 1\n0 1 1 2 -1\n0 2 1 1 2\n1 1 1 1 1\n1 2 1 1 1\n2 1 2 2 1\n";

#[test]
fn reads_the_ways_a_file_may_be_written() {
    let decorated = "\"a title\n* more\n2 = mDIM\n2 blocks\n(2, -1) = bLOCKsTRUCT\n{+1.0D0,\n1e0}\n\n0,1,2,1,-1\n0 1 1 2 -1\n0\t2\t1\t1\t2.\n1 1 1 1 1 * remark\n1 2 1 1 1\n2 1 2 2 1";
    let wide = [0xFEFF]
        .into_iter()
        .chain(PLAIN.encode_utf16())
        .flat_map(u16::to_le_bytes);
    let texts = [
        PLAIN,
        decorated,
        &PLAIN.replace('\n', "\r\n"),
        &PLAIN.replace('\n', "\r"),
        &format!("\u{feff}{PLAIN}"),
    ];
    for bytes in texts
        .map(|text| text.as_bytes().to_vec())
        .into_iter()
        .chain([wide.collect()])
    {
        assert!((optimum(&Sdp::read_sdpa(&bytes).unwrap()) - 2.5).abs() < 1e-6);
    }
}

#[test]
fn names_the_line_and_the_cause() {
    let with = |line: &str| format!("{PLAIN}{line}\n");
    for (text, line, cause) in [
        (String::new(), 1, "ends in the number of variables"),
        ("99999999999\n".to_owned(), 1, "from 1 to 16000"),
        ("1\n1\n100000\n".to_owned(), 3, "too large"),
        ("1\n2\n3 0\n".to_owned(), 3, "a block's size"),
        (
            "2\n1\n3\n1 2 3\n".to_owned(),
            4,
            "too many numbers in the cost",
        ),
        ("2\n1\n3\n1 two\n".to_owned(), 4, "\"two\" in the cost"),
        ("2\n1\n3\n1 2\n".to_owned(), 4, "before its first entry"),
        ("1\n1\n-2\n1\n1 1 1 2 1\n".to_owned(), 5, "off the diagonal"),
        (with("3 1 1 1 1"), 10, "the matrix must be"),
        (with("1 3 1 1 1"), 10, "the block must be"),
        (with("1 1 0 1 1"), 10, "the row must be"),
        (with("1 1 1 2"), 10, "this line has 4"),
        (with("1 1 1 2 0,5"), 10, "a point for decimals"),
        (with("1 1 1 2 nan"), 10, "not a finite number"),
        (
            with("0 1 2 1 4"),
            10,
            "line 5 gave this entry another value",
        ),
    ] {
        let error = Sdp::read_sdpa(text.as_bytes()).unwrap_err();
        assert!(
            error.line == line && error.cause.contains(cause),
            "{text:?}: {error}"
        );
    }
}
