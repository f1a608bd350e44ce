//! The value of one inequality, or of a stack of tiny ones that are treated as one.

use simd::{Dense, Factor, Stack};

/// A square matrix, or a block-diagonal one with its blocks interleaved.
#[derive(Clone, Debug)]
pub(super) struct Block {
    pub entries: Dense,
    pub stack: Option<Stack>,
}

/// The Cholesky factor of a [`Block`].
#[derive(Clone, Debug)]
pub(super) enum CholeskyFactor {
    Whole(Factor),
    Stacked(Stack, Dense),
}

impl From<Dense> for Block {
    fn from(entries: Dense) -> Self {
        Self {
            entries,
            stack: None,
        }
    }
}

impl Block {
    pub fn is_like(&self, other: &Self) -> bool {
        (self.entries.nrows(), self.stack) == (other.entries.nrows(), other.stack)
    }

    /// `self = own · self + factor · other`.
    pub fn blend(&mut self, own: f64, factor: f64, other: &Self) {
        self.entries.blend(own, factor, &other.entries);
    }

    /// `self += a b`, for a Hermitian `b`.
    pub fn add_product(&mut self, a: &Self, b: &Self) {
        match self.stack {
            None => self
                .entries
                .add_product(1.0, a.entries.view(), b.entries.view()),
            Some(stack) => stack.add_product(&mut self.entries, &a.entries, &b.entries),
        }
    }

    /// `self · other`, for a Hermitian `other`.
    pub fn times(&self, other: &Self) -> Self {
        let like = &self.entries;
        let entries = Dense::zeros(like.nrows(), like.ncols(), like.is_complex());
        let mut out = Self { entries, ..*self };
        out.add_product(self, other);
        out
    }

    /// `factor · (self + self*)`.
    pub fn hermitian_sum(self, factor: f64) -> Self {
        let entries = match self.stack {
            None => self.entries.hermitian_sum(factor),
            Some(stack) => stack.symmetric_sum(self.entries, factor),
        };
        Self { entries, ..self }
    }

    /// `None` unless it is positive definite.
    pub fn cholesky(self) -> Option<CholeskyFactor> {
        Some(match self.stack {
            None => CholeskyFactor::Whole(Factor::new(self.entries)?),
            Some(stack) => CholeskyFactor::Stacked(stack, stack.factor(self.entries)?),
        })
    }
}

impl CholeskyFactor {
    pub fn log_det(&self) -> f64 {
        match self {
            Self::Whole(factor) => factor.log_det(),
            Self::Stacked(stack, factors) => stack.log_det(factors),
        }
    }

    /// The inverse of the block.
    pub fn inverse(self) -> Block {
        match self {
            Self::Whole(factor) => factor.inverse().into(),
            Self::Stacked(stack, factors) => Block {
                entries: stack.inverse(factors),
                stack: Some(stack),
            },
        }
    }
}
