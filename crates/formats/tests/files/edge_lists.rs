//! Edge lists, as networkx, pandas and people write them.

use crate::{edited, noted, refused, with_files};
use dissipa::network::AllowedLinks;
use dissipa_formats::{Error, Reader, read_problem};

type Edges = Vec<(usize, usize, f64)>;

/// The coupling of three agents with these names, and the notes.
fn coupling(names: [&str; 3], keys: &str, list: &str) -> (Result<Edges, Error>, String) {
    let agents = names
        .map(|name| format!("{{name = {name:?}, model = 'm'}}"))
        .join(", ");
    let text = format!(
        "models.m.D = 1\nagents = [{agents}]\ncoupling.edges = {{file = 'g.csv', directed = true{keys}}}"
    );
    let (problem, notes) = noted(&text, &[("g.csv", list)], Reader::problem);
    let edges = problem.map(|problem| {
        let edges = problem.coupling.into_iter();
        edges
            .map(|edge| (edge.from, edge.to, edge.gain[(0, 0)]))
            .collect()
    });
    (edges, notes)
}

const LETTERS: [&str; 3] = ["a", "b", "c"];

#[test]
fn only_a_weight_is_a_gain() {
    let (ones, weights) = ([1.0, 1.0], [0.5, 2.0]);
    for (keys, list, gains, note) in [
        (
            "",
            "id,source,target\n0,a,b\n1,b,c",
            ones,
            "passed over `id`",
        ),
        ("", "source,target,key\na,b,0\nb,c,0", ones, "`key`"),
        ("", ",source,target\n0,a,b\n1,b,c", ones, "`index`"),
        ("", "from;to;kind\na;b;cable\nb;c;line", ones, "`kind`"),
        ("", "a b {'id': 7}\nb c {'id': 8}", ones, "`id`"),
        (
            "",
            "u,v,length,Weight (pu)\na,b,9,0.5\nb,c,9,2",
            weights,
            "`length`",
        ),
        (
            "",
            "a b {'x': {'weight': 9}, 'weight': 0.5}\nb c {'n': \"it's, #1\", 'weight': 2}",
            weights,
            "`n` and `x`",
        ),
        (
            "",
            "a b 0.5 # first\n%{\na c 9\n%}\nb c 2",
            weights,
            "2 comments",
        ),
        (
            "",
            "a b {}\nb c {'weight': 2}",
            [1.0, 2.0],
            "as on line 1, have the gain 1",
        ),
        (
            ", weight = 'length'",
            "source,target,length,weight\na,b,0.5,9\nb,c,2,9",
            weights,
            "`weight`",
        ),
        (
            ", weight = 'r'",
            "a b {'r': 0.5}\nb c {'r': 2}",
            weights,
            "",
        ),
        (
            ", weight = false",
            "a b 0.5\nb c 2",
            ones,
            "the values after the two names",
        ),
    ] {
        let (edges, notes) = coupling(LETTERS, keys, list);
        assert_eq!(
            edges.expect(list),
            [(0, 1, gains[0]), (1, 2, gains[1])],
            "{list}"
        );
        assert!(notes.contains(note), "{list}: {notes}");
    }
    assert!(coupling(LETTERS, "", "a b 1\na b 2").1.contains("add up"));
    for (keys, list, words) in [
        (
            "",
            "source,target,length\na,b,3",
            "weight = \"length\"}, or weight = false",
        ),
        (
            "",
            "# source target length\na b 3",
            "`length` may or may not be the gain",
        ),
        (
            "",
            "a b {'length': 3}",
            "`length` may or may not be the gain",
        ),
        ("", "source,target,weight,gain\na,b,1,2", "say which"),
        (
            "",
            "source,target,weight\na,b,0,5",
            "more cells than the header",
        ),
        ("", "a b c\nb c", "adjacency list"),
        (", weight = 'x'", "a b 1", "no edge has an attribute `x`"),
    ] {
        refused(coupling(LETTERS, keys, list).0, words);
    }
}

#[test]
fn names_may_be_tuples() {
    for list in [
        "(0, 0) (0, 1) {'weight': 0.5}\n(0, 1) ('a', 1) {'weight': 2}",
        "(0, 0) (0, 1) 0.5\n(0,1) ('a', 1) 2",
        "(0, 0),(0, 1),0.5\n(0, 1),('a', 1),2",
        "(0, 0)\t(0, 1)\t0,5\n(0, 1)\t('a', 1)\t2",
        "source,target,weight\n\"(0, 0)\",\"(0, 1)\",0.5\n(0, 1),('a', 1),2",
        "source target weight\n(0, 0) (0, 1) 0.5\n(0, 1) ('a', 1) 2",
    ] {
        let (edges, _) = coupling(["(0, 0)", "(0,1)", "('a', 1)"], "", list);
        assert_eq!(edges.expect(list), [(0, 1, 0.5), (1, 2, 2.0)], "{list}");
    }
}

#[test]
fn a_link_that_may_be_switched_off_is_not_allowed_unasked() {
    let read = |keys: &str, list| {
        let links = format!("[links]\nallowed = {{file = 'g.csv', directed = true{keys}}}");
        let text = edited("H = [[0, -0.5], [1.5, 0]]", &links);
        noted(&text, &[("g.csv", list)], Reader::problem).0
    };
    for list in ["Süd Nord 0", "from,to,allowed\nSüd,Nord,False"] {
        refused(read("", list), "may mean that this link is not allowed");
        let allowed = read(", weight = false", list).unwrap().links.allowed;
        assert_eq!(allowed, AllowedLinks::Listed(vec![(0, 1)]));
    }
}

#[test]
fn every_form_gives_the_same_edges() {
    let read = |value: &str, list: &str| {
        let text = edited("H = [[0, -0.5], [1.5, 0]]", value).replace("Nord", "Nord 1");
        with_files(
            text.as_bytes(),
            ("g.edgelist", list.as_bytes()),
            read_problem,
        )
    };
    let edges = |value, list| {
        let coupling = read(value, list).unwrap().coupling;
        coupling
            .iter()
            .map(|edge| (edge.from, edge.to, edge.gain[(0, 0)]))
            .collect::<Vec<_>>()
    };
    let plain = "edges = 'g.edgelist'";
    for list in [
        "Süd Nord 1 1.5\nNord 1 Süd -0.5\n",
        "# made by networkx\nSüd Nord 1 {'weight': 1.5}\r\nNord 1 Süd {'kind': 'x', 'weight': np.float64(-0.5)}",
        "Lines\nweight;target;source\n1,5;Nord 1;Su\u{308}d\n-0,5;Süd;Nord 1",
        "source,target,id,weight\nSüd,Nord 1,7,1.5\n\nNord 1,Süd,8,-0.5\n",
        "Süd;Nord 1;1,5\nNord 1;Süd;\u{2212}0,5\n",
    ] {
        assert_eq!(edges(plain, list), [(0, 1, 1.5), (1, 0, -0.5)], "{list}");
    }
    let one_way = "Süd Nord 1 {}";
    assert_eq!(
        edges("edges = {file = 'g.edgelist', directed = true}", one_way),
        [(0, 1, 1.0)]
    );
    assert_eq!(
        edges("edges = {file = 'g.edgelist', directed = false}", one_way),
        [(0, 1, 1.0), (1, 0, 1.0)]
    );
    refused(
        read(plain, one_way),
        "g.edgelist:1:1: this edge is listed one way only",
    );
    refused(
        read(plain, "Süd Süd\nSüd West"),
        "g.edgelist:2:1: there is no agent `West`",
    );
    refused(read(plain, "Süd Süd {'w': 2}"), "no 'weight'");
    refused(
        read(plain, "from,to,weight\nSüd,Süd,"),
        "the weight is missing",
    );
    refused(read(plain, "Süd Süd 2\nSüd Süd"), "on every line");
    refused(read(plain, ""), "no edges");
    let allowed = read(
        "[links]\nallowed = {file = 'g.edgelist', directed = true}",
        one_way,
    )
    .unwrap();
    assert_eq!(allowed.links.allowed, AllowedLinks::Listed(vec![(0, 1)]));
}
