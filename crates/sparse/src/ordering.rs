//! The order of elimination: minimum degree, with nodes gathered into supernodes.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// Passing one entry from a front to its parent takes as long as this many multiplications.
const PASSING_COST: usize = 6;
/// And setting up a front as long as this many.
const FRONT_COST: usize = 400;

/// Nodes that are eliminated together.
pub(crate) struct Supernode {
    pub nodes: Vec<u32>,
    /// The nodes that they are joined to by then.
    pub border: Vec<u32>,
}

/// The sorted union of two sorted lists, less the nodes that are `dropped`.
fn union(one: &[u32], other: &[u32], dropped: impl Fn(u32) -> bool) -> Vec<u32> {
    let mut all = Vec::with_capacity(one.len() + other.len());
    let (mut i, mut j) = (0, 0);
    while i < one.len() && j < other.len() {
        let (a, b) = (one[i], other[j]);
        all.push(a.min(b));
        i += usize::from(a <= b);
        j += usize::from(b <= a);
    }
    all.extend(one[i..].iter().chain(&other[j..]));
    all.retain(|&node| !dropped(node));
    all
}

fn weight(nodes: &[u32], sizes: &[usize]) -> usize {
    nodes.iter().map(|&node| sizes[node as usize]).sum()
}

/// Supernodes in their order of elimination, for a symmetric graph with sorted lists and no loops.
/// `None` once the factor is sure to have more than `most` entries.
fn minimum_degree(
    mut graph: Vec<Vec<u32>>,
    sizes: &[usize],
    most: usize,
) -> Option<Vec<Supernode>> {
    let mut degrees: Vec<usize> = graph.iter().map(|near| weight(near, sizes)).collect();
    let mut queue: BinaryHeap<_> = degrees.iter().copied().zip(0u32..).map(Reverse).collect();
    let mut edges: usize = graph.iter().map(Vec::len).sum();
    let (mut gone, mut in_clique) = (vec![false; graph.len()], vec![u32::MAX; graph.len()]);
    let mut supernodes = Vec::new();
    while let Some(Reverse((degree, pivot))) = queue.pop() {
        if gone[pivot as usize] || degrees[pivot as usize] != degree {
            continue;
        }
        let clique = std::mem::take(&mut graph[pivot as usize]);
        (clique.iter().chain([&pivot])).for_each(|&node| in_clique[node as usize] = pivot);
        // A neighbour with no neighbour outside the clique goes at no further cost.
        let is_enclosed = |&node: &u32| {
            let near = &graph[node as usize];
            near.len() <= clique.len() && near.iter().all(|&k| in_clique[k as usize] == pivot)
        };
        let (mut nodes, border): (Vec<u32>, Vec<u32>) =
            clique.iter().copied().partition(is_enclosed);
        nodes.push(pivot);
        for &node in &nodes {
            gone[node as usize] = true;
            graph[node as usize] = Vec::new();
        }
        for &node in &border {
            let near = &mut graph[node as usize];
            let joined = union(near, &border, |k| k == node || gone[k as usize]);
            edges += joined.len().saturating_sub(near.len());
            degrees[node as usize] = weight(&joined, sizes);
            queue.push(Reverse((degrees[node as usize], node)));
            *near = joined;
            (edges / 2 <= most).then_some(())?;
        }
        supernodes.push(Supernode { nodes, border });
    }
    Some(supernodes)
}

/// Supernodes with each subtree in one piece and its root last. A child is merged into its parent
/// where the zeros that this adds cost less than a front of its own.
pub(crate) fn order(graph: Vec<Vec<u32>>, sizes: &[usize], most: usize) -> Option<Vec<Supernode>> {
    let mut all = minimum_degree(graph, sizes, most)?;
    let mut home = vec![0; sizes.len()];
    for (k, supernode) in all.iter().enumerate() {
        (supernode.nodes.iter()).for_each(|&node| home[node as usize] = k);
    }
    let mut pivots: Vec<usize> = all.iter().map(|s| weight(&s.nodes, sizes)).collect();
    let borders: Vec<usize> = all.iter().map(|s| weight(&s.border, sizes)).collect();
    let (mut children, mut pending) = (vec![Vec::<usize>::new(); all.len()], Vec::new());
    for k in 0..all.len() {
        let mut own = std::mem::take(&mut children[k]);
        own.sort_by_key(|&child| Reverse(borders[child]));
        for child in own {
            let (passed, front) = (borders[child].pow(2), (pivots[k] + borders[k]).pow(2));
            if pivots[child] * (front - passed) <= PASSING_COST * passed + FRONT_COST {
                let (nodes, adopted) = (
                    std::mem::take(&mut all[child].nodes),
                    std::mem::take(&mut children[child]),
                );
                all[k].nodes.splice(0..0, nodes);
                pivots[k] += pivots[child];
                children[k].extend(adopted);
            } else {
                children[k].push(child);
            }
        }
        match all[k].border.iter().map(|&node| home[node as usize]).min() {
            Some(parent) => children[parent].push(k),
            None => pending.push(k),
        }
    }
    let mut ordered = Vec::new();
    while let Some(k) = pending.pop() {
        pending.extend(&children[k]);
        ordered.push(Supernode {
            nodes: std::mem::take(&mut all[k].nodes),
            border: std::mem::take(&mut all[k].border),
        });
    }
    ordered.reverse();
    Some(ordered)
}
