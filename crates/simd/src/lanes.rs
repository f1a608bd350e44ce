//! A vector of numbers, and the choice of instruction set.

use std::ops::{Add, Mul, Neg, Sub};

/// The numbers in one vector.
pub const WIDTH: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub(crate) struct Lanes(pub [f64; WIDTH]);

macro_rules! lanewise {
    ($i:ident => $value:expr) => {{
        let mut out = [0.0; WIDTH];
        let mut $i = 0;
        while $i < WIDTH {
            out[$i] = $value;
            $i += 1;
        }
        Lanes(out)
    }};
}

/// A loop of at most eight rounds that is certain to be unrolled.
macro_rules! unrolled {
    ($i:ident in 0..$end:expr => $body:expr) => {
        unrolled!($i, $end, $body, 0 1 2 3 4 5 6 7)
    };
    ($i:ident, $end:expr, $body:expr, $($k:literal)*) => {{
        $(if $k < $end {
            let $i = std::convert::identity::<usize>($k);
            $body;
        })*
    }};
}

impl Lanes {
    pub const ZERO: Self = Self([0.0; WIDTH]);

    #[inline(always)]
    pub fn splat(x: f64) -> Self {
        Self([x; WIDTH])
    }

    /// `self + a b`.
    #[inline(always)]
    pub fn plus<M: Machine>(self, a: Self, b: Self) -> Self {
        match M::FUSED {
            true => lanewise!(i => a.0[i].mul_add(b.0[i], self.0[i])),
            false => self + a * b,
        }
    }

    /// `self - a b`.
    #[inline(always)]
    pub fn minus<M: Machine>(self, a: Self, b: Self) -> Self {
        self.plus::<M>(-a, b)
    }

    #[inline(always)]
    pub fn inverse_root(self) -> Self {
        lanewise!(i => 1.0 / self.0[i].sqrt())
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        let x = self.0;
        ((x[0] + x[4]) + (x[2] + x[6])) + ((x[1] + x[5]) + (x[3] + x[7]))
    }
}

macro_rules! operator {
    ($name:ident, $method:ident) => {
        impl $name for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                lanewise!(i => self.0[i].$method(other.0[i]))
            }
        }
    };
}

operator!(Add, add);
operator!(Sub, sub);
operator!(Mul, mul);

impl Neg for Lanes {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        lanewise!(i => -self.0[i])
    }
}

/// `sum += factor · x`, for vectors of `parts` parts each.
#[inline(always)]
pub(crate) fn add_multiple<M: Machine>(
    parts: usize,
    sum: &mut [Lanes],
    factor: linalg::c64,
    x: &[Lanes],
) {
    let (re, im) = (Lanes::splat(factor.re), Lanes::splat(factor.im));
    if parts == 1 {
        for (sum, &x) in sum.iter_mut().zip(x) {
            *sum = sum.plus::<M>(re, x);
            in_order();
        }
    } else {
        let pairs = sum.as_chunks_mut::<2>().0.iter_mut();
        for (sum, x) in pairs.zip(x.as_chunks::<2>().0) {
            *sum = [
                sum[0].plus::<M>(re, x[0]).minus::<M>(im, x[1]),
                sum[1].plus::<M>(re, x[1]).plus::<M>(im, x[0]),
            ];
            in_order();
        }
    }
}

/// Ends the body of a loop over vectors. Without it the compiler may vectorise across the
/// iterations instead, by gathers that are several times slower.
#[inline(always)]
pub(crate) fn in_order() {
    std::sync::atomic::compiler_fence(std::sync::atomic::Ordering::SeqCst);
}

/// Asks for the vector at this index, which may lie past the end, to be brought into the cache.
#[inline(always)]
#[allow(unused_unsafe, unused_variables)]
pub(crate) fn prefetch(data: &[Lanes], index: usize) {
    // SAFETY: a prefetch is a hint that cannot fault, and every x86-64 processor has it.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(data.as_ptr().wrapping_add(index).cast());
    }
}

/// What a kernel may assume of the processor.
pub(crate) trait Machine {
    /// Whether it multiplies and adds in one instruction.
    const FUSED: bool;
    /// Whether it has registers for 32 vectors, not 8 or fewer.
    const ROOMY: bool;
}

pub(crate) struct Processor<const FUSED: bool, const ROOMY: bool>;

impl<const FUSED: bool, const ROOMY: bool> Machine for Processor<FUSED, ROOMY> {
    const FUSED: bool = FUSED;
    const ROOMY: bool = ROOMY;
}

/// The instruction sets of x86-64 that kernels are compiled for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(not(target_arch = "x86_64"), allow(dead_code))]
pub(crate) enum Level {
    Baseline,
    Avx2,
    Avx512,
}

#[cfg(test)]
thread_local! {
    /// Lets the tests run the kernels of lesser processors too.
    pub(crate) static HIGHEST: std::cell::Cell<Level> = const { std::cell::Cell::new(Level::Avx512) };
}

#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub(crate) fn level() -> Level {
    static DETECTED: std::sync::LazyLock<Level> = std::sync::LazyLock::new(|| {
        let fused = is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma");
        match (fused, is_x86_feature_detected!("avx512f")) {
            (true, true) => Level::Avx512,
            (true, false) => Level::Avx2,
            (false, _) => Level::Baseline,
        }
    });
    #[cfg(test)]
    return HIGHEST.get().min(*DETECTED);
    #[cfg(not(test))]
    *DETECTED
}

/// Compiles a function once for each instruction set. Its body sees the [`Machine`] as `M`.
macro_rules! vectorised {
    ($(#[$about:meta])* $vis:vis fn $name:ident($($arg:ident: $kind:ty),* $(,)?) $(-> $result:ty)? $body:block) => {
        $(#[$about])*
        $vis fn $name($($arg: $kind),*) $(-> $result)? {
            use $crate::lanes::{Machine, Processor};
            #[inline(always)]
            #[allow(clippy::extra_unused_type_parameters)]
            fn body<M: Machine>($($arg: $kind),*) $(-> $result)? $body
            #[inline(never)]
            fn baseline($($arg: $kind),*) $(-> $result)? {
                body::<Processor<{ cfg!(target_arch = "aarch64") }, false>>($($arg),*)
            }
            #[cfg(target_arch = "x86_64")]
            {
                use $crate::lanes::{Level, level};
                #[target_feature(enable = "avx512f,avx2,fma")]
                fn avx512($($arg: $kind),*) $(-> $result)? {
                    body::<Processor<true, true>>($($arg),*)
                }
                #[target_feature(enable = "avx2,fma")]
                fn avx2($($arg: $kind),*) $(-> $result)? {
                    body::<Processor<true, false>>($($arg),*)
                }
                match level() {
                    // SAFETY: `level` has detected the features that each of the two enables.
                    Level::Avx512 => return unsafe { avx512($($arg),*) },
                    Level::Avx2 => return unsafe { avx2($($arg),*) },
                    Level::Baseline => {}
                }
            }
            baseline($($arg),*)
        }
    };
}
