//! Input past a limit is refused within caps on memory and processor time.

use crate::{Desk, ended};

const CAPS: &str = "ulimit -v 250000; ulimit -t 5";

#[test]
fn text_past_a_limit() {
    let desk = Desk::new();
    let wide = "models.m.D = 'zeros(200)'\nagents = [{name = 'a', model = 'm'}]\n";
    for (text, words) in [
        (
            "{\"A\":".to_owned() + &"[".repeat(100_000),
            "nested more deeply",
        ),
        (
            "A = ".to_owned() + &"[".repeat(100_000),
            "nested more deeply",
        ),
        ("a.".repeat(100_000) + "a = 1", "nested more deeply"),
        (
            "{\"A\": [".to_owned() + &"0,".repeat(5_000_000),
            "limit of 4194304 values",
        ),
        (wide.replace("200", "100000"), "limit of 4194304 values"),
        (wide.replace("200", "300"), "200"),
        (
            format!("models.m.supply = [{}]", "'passive',".repeat(201)),
            "201 supply rates",
        ),
        (
            format!("models.m.D = 1\nagents = [{}]", "{},".repeat(100_001)),
            "100001 agents",
        ),
    ] {
        desk.write("big.toml", text);
        ended(&desk.under(CAPS, "design big.toml -o out.json"), 2, words);
    }
    desk.write(
        "big.toml",
        "A = -1\nB = 'ones(1, 20000)'\nC = 'ones(20000, 1)'",
    );
    ended(
        &desk.under(CAPS, "norm big.toml"),
        2,
        "limit of 33554432 entries",
    );
}

#[test]
fn memory_follows_the_size_of_a_text() {
    let desk = Desk::new();
    let numbered =
        |count: usize, line: fn(usize) -> String| (0..count).map(line).collect::<String>();
    let dotted = numbered(40_000, |k| format!("k{k}{} = 1\n", ".a".repeat(30)));
    let comments = "#\n".repeat(4 << 20);
    let tables = format!("x = [{}]", "{a=1},".repeat(300_000));
    desk.write(
        "mixed.txt",
        "1 2\n".repeat(20_000) + &"1\t".repeat(5_000_000),
    );
    for (text, code, words) in [
        (dotted, 2, "limit of 1048576 tables"),
        (comments + "D = 2", 0, ""),
        (tables, 2, "unknown key `x`"),
        ("D = 'mixed.txt'".into(), 2, "limit of 4194304 values"),
    ] {
        desk.write("big.toml", text);
        ended(
            &desk.under("ulimit -v 500000", "norm big.toml"),
            code,
            words,
        );
    }
}

#[test]
fn files_past_a_limit() {
    let desk = Desk::new();
    for name in ["huge.toml", "huge.mat"] {
        std::fs::File::create(desk.path(name))
            .unwrap()
            .set_len(300 << 20)
            .unwrap();
        ended(
            &desk.under(CAPS, &format!("norm {name}")),
            2,
            "larger than the limit",
        );
    }
    ended(
        &desk.under(CAPS, "norm /dev/zero"),
        2,
        "larger than the limit",
    );
}

#[test]
fn contents_past_a_limit() {
    let words = |words: &[u32]| {
        words
            .iter()
            .flat_map(|word| word.to_le_bytes())
            .collect::<Vec<_>>()
    };
    let element = |kind: u32, data: &[u8]| [&words(&[kind, data.len() as u32]), data].concat();
    // Flags, dimensions, the name `D`, and the contents.
    let array = |class, rows, contents: &[u8]| {
        element(
            14,
            &[
                &words(&[6, 8, class, 0, 5, 8, rows, 1, 0x1_0001, b'D'.into()]),
                contents,
            ]
            .concat(),
        )
    };
    let stored_block = [
        &[0x78, 0x01, 0x01, 8, 0, !8, !0],
        &words(&[14, 4_000_000_000])[..],
    ]
    .concat();
    let desk = Desk::new();
    for (variable, expected) in [
        (element(15, &stored_block), "limit of 256 MiB"),
        (
            (0..1000).fold(array(1, 0, &[]), |inner, _| array(1, 1, &inner)),
            "nested more deeply",
        ),
        (
            array(2, 2_000_000_000, &words(&[0x4_0005, 32, 1, 0])),
            "limit of 256 MiB",
        ),
        (
            array(5, 2_000_000_000, &words(&[5, 0, 5, 8, 0, 0, 9, 0])),
            "limit of 33554432 entries",
        ),
    ] {
        desk.write(
            "big.mat",
            [&[b' '; 124], &b"\0\x01IM"[..], &variable].concat(),
        );
        ended(&desk.under(CAPS, "norm big.mat"), 2, expected);
    }

    // An archive whose directory claims 4 GB for its first member.
    let mut archive = std::fs::read(crate::repository(
        "crates/formats/tests/files/data/packed.npz",
    ))
    .unwrap();
    let entry = archive
        .windows(4)
        .position(|mark| mark == b"PK\x01\x02")
        .unwrap();
    archive[entry + 27] = 0xf0;
    desk.write("big.npz", archive);
    ended(&desk.under(CAPS, "norm big.npz"), 2, "limit of 256 MiB");
}
