//! The symbolic factorisation: the fronts, and the slot of each entry.

use crate::ordering::order;
use std::ops::Range;

/// A dense block of the factor. Its rows are its pivots, then its border, all in permuted numbers.
#[derive(Clone, Debug)]
pub(crate) struct Front {
    pub pivots: Range<usize>,
    pub border: Vec<usize>,
    pub parent: Option<usize>,
    /// The row of the parent's front that each entry of the border has.
    pub within: Vec<usize>,
    pub children: usize,
    /// The first slot of its pivots' columns.
    pub offset: usize,
}

impl Front {
    pub fn height(&self) -> usize {
        self.pivots.len() + self.border.len()
    }

    /// The slots of one pivot's column.
    pub fn column(&self, pivot: usize) -> Range<usize> {
        let first = self.offset + pivot * self.height();
        first..first + self.height()
    }

    fn row(&self, place: usize) -> usize {
        if self.pivots.contains(&place) {
            return place - self.pivots.start;
        }
        let found = self.border.binary_search(&place);
        self.pivots.len() + found.expect("the entry is in the pattern")
    }
}

/// Where a matrix and its factors may be nonzero.
#[derive(Clone, Debug)]
pub struct Pattern {
    /// Children come before their parents.
    pub(crate) fronts: Vec<Front>,
    /// The permuted number of each variable.
    pub(crate) places: Vec<usize>,
    /// The front of each permuted variable.
    homes: Vec<usize>,
    slots: usize,
}

impl Pattern {
    /// For nodes of these sizes, whose variables are numbered node by node. Two nodes are joined if
    /// either lists the other. `None` if the factor, or the work on it, would need more than `most` slots.
    pub fn new(sizes: &[usize], neighbours: &[Vec<usize>], most: usize) -> Option<Self> {
        let mut graph = vec![Vec::new(); sizes.len()];
        for (node, near) in neighbours.iter().enumerate() {
            for &other in near
                .iter()
                .filter(|&&k| k != node && sizes[k] * sizes[node] > 0)
            {
                graph[node].push(other as u32);
                graph[other].push(node as u32);
            }
        }
        for near in &mut graph {
            near.sort_unstable();
            near.dedup();
        }
        let mut supernodes = order(graph, sizes, most)?;
        supernodes.retain(|s| s.nodes.iter().any(|&node| sizes[node as usize] > 0));
        let (mut starts, mut homes) = (vec![0; sizes.len()], Vec::new());
        for (k, supernode) in supernodes.iter().enumerate() {
            for &node in &supernode.nodes {
                starts[node as usize] = homes.len();
                homes.resize(homes.len() + sizes[node as usize], k);
            }
        }
        let span = |node: usize| starts[node]..starts[node] + sizes[node];
        let (mut fronts, mut slots, mut first) = (Vec::new(), 0, 0);
        for supernode in &supernodes {
            let count: usize = supernode.nodes.iter().map(|&k| sizes[k as usize]).sum();
            let border = supernode.border.iter().flat_map(|&k| span(k as usize));
            let mut border: Vec<usize> = border.collect();
            border.sort_unstable();
            let front = Front {
                pivots: first..first + count,
                parent: border.first().map(|&place| homes[place]),
                border,
                within: Vec::new(),
                children: 0,
                offset: slots,
            };
            (slots, first) = (slots + count * front.height(), first + count);
            (slots <= most).then_some(())?;
            fronts.push(front);
        }
        for k in 0..fronts.len() {
            if let Some(parent) = fronts[k].parent {
                let rows = fronts[k].border.iter().map(|&i| fronts[parent].row(i));
                fronts[k].within = rows.collect();
                fronts[parent].children += 1;
            }
        }
        // Each front's update waits for its parent, so a hub's many children can outweigh the factor.
        let (mut waiting, mut held) = (Vec::new(), 0);
        for front in &fronts {
            let size = front.height().pow(2);
            (held + size <= most).then_some(())?;
            held -= waiting
                .drain(waiting.len() - front.children..)
                .sum::<usize>();
            if front.parent.is_some() {
                waiting.push(size);
                held += size;
            }
        }
        Some(Self {
            fronts,
            places: (0..sizes.len()).flat_map(span).collect(),
            homes,
            slots,
        })
    }

    /// The number of variables.
    pub fn order(&self) -> usize {
        self.places.len()
    }

    /// The length of a matrix's vector of values.
    pub fn slots(&self) -> usize {
        self.slots
    }

    /// About how many multiplications a Cholesky factorisation takes.
    pub fn work(&self) -> f64 {
        let cube = |n: usize| (n as f64).powi(3) / 6.0;
        let each = |front: &Front| cube(front.height()) - cube(front.border.len());
        self.fronts.iter().map(each).sum()
    }

    /// When a variable is eliminated. The entry `(i, j)` is stored if `i` is no earlier than `j`.
    pub fn place(&self, variable: usize) -> usize {
        self.places[variable]
    }

    /// The slot of a stored entry, and the distance to that of the next column of the same node.
    /// The next row of the same node has the next slot.
    ///
    /// # Panics
    /// If the entry is not in the pattern.
    pub fn locate(&self, row: usize, column: usize) -> (usize, usize) {
        let (row, column) = (self.places[row], self.places[column]);
        let front = &self.fronts[self.homes[column]];
        let slots = front.column(column - front.pivots.start);
        (slots.start + front.row(row), front.height())
    }

    /// A vector in the order of elimination.
    pub(crate) fn permuted<T: Copy>(&self, vector: &[T]) -> Vec<T> {
        let mut moved = vector.to_vec();
        (self.places.iter().zip(vector)).for_each(|(&place, &value)| moved[place] = value);
        moved
    }

    /// The inverse of [`Pattern::permuted`].
    pub(crate) fn restored<T: Copy>(&self, vector: &[T]) -> Vec<T> {
        self.places.iter().map(|&place| vector[place]).collect()
    }
}
