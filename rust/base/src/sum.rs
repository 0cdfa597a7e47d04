//! Sums of floats. A [`Sum`] has the same bits in any order and any grouping, so threads and workers cannot change it.
//!
//! The binary digits of all floats are cut into *bins* of 64 at fixed places. A term falls into two neighbouring
//! bins, and each bin is added up exactly, as an integer. Only the highest bin that any term reached and the one
//! below it are kept. Nothing is carried between bins, so what is cut off depends on the terms alone, and it is less
//! than 2^-64 of the largest term for each.

use serde::{Deserialize, Serialize};

const BIN_BITS: u32 = 64;
const FRACTION_BITS: u32 = f64::MANTISSA_DIGITS - 1;
/// The lowest digit of the smallest float is worth 2 to this power.
const LOWEST_DIGIT: i32 = f64::MIN_EXP - f64::MANTISSA_DIGITS as i32;

/// The sum of up to 2^63 finite terms.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Sum {
    /// The number of the higher bin, counted from that of the smallest float.
    pub top: u32,
    /// The lower bin and the higher.
    pub bins: [i128; 2],
}

impl From<f64> for Sum {
    #[inline]
    fn from(term: f64) -> Self {
        debug_assert!(term.is_finite());
        let bits = term.abs().to_bits();
        let (exponent, fraction) = ((bits >> FRACTION_BITS) as u32, bits & ((1 << FRACTION_BITS) - 1));
        let (mantissa, place) = (fraction | u64::from(exponent > 0) << FRACTION_BITS, exponent.max(1) - 1);
        let top = (place + FRACTION_BITS) / BIN_BITS;
        let digits = u128::from(mantissa) << (place + BIN_BITS - top * BIN_BITS);
        let sign = if term < 0.0 { -1 } else { 1 };
        Self { top, bins: [digits as u64, (digits >> BIN_BITS) as u64].map(|bin| sign * i128::from(bin)) }
    }
}

impl std::ops::AddAssign for Sum {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        let (high, low) = if self.top >= other.top { (*self, other) } else { (other, *self) };
        let kept = match high.top - low.top {
            0 => low.bins,
            1 => [low.bins[1], 0],
            _ => [0; 2],
        };
        *self = Self { top: high.top, bins: [high.bins[0] + kept[0], high.bins[1] + kept[1]] };
    }
}

impl Sum {
    /// The nearest float, but for a rounding or two.
    pub fn value(self) -> f64 {
        let higher = self.bins[1] as f64 + self.bins[0] as f64 / 2f64.powi(BIN_BITS as i32);
        // In two steps, since the whole power may be out of range.
        let power = (self.top * BIN_BITS) as i32 + LOWEST_DIGIT;
        higher * 2f64.powi(power / 2) * 2f64.powi(power - power / 2)
    }
}

/// Adds each of `terms` to its sum, with more sums if there are too few.
pub fn add_each(sums: &mut Vec<Sum>, terms: impl ExactSizeIterator<Item = impl Into<Sum>>) {
    sums.resize(sums.len().max(terms.len()), Sum::default());
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term.into());
}

/// The sum of each of `terms` and all after it. It runs from the end, so that a small tail keeps its digits.
pub fn onwards(terms: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let mut sums: Vec<_> = terms.into_iter().collect();
    (1..sums.len()).rev().for_each(|place| sums[place - 1] += sums[place]);
    sums
}

#[cfg(test)]
mod tests {
    use super::*;

    fn total(terms: impl Iterator<Item = Sum>) -> Sum {
        terms.fold(Sum::default(), |mut sum, term| {
            sum += term;
            sum
        })
    }

    proptest::proptest! {
        #[test]
        fn order_and_grouping_change_nothing(
            scale in -1000..900,
            terms in proptest::collection::vec((-1.0..1.0f64, -100..100), 1..30),
        ) {
            let terms: Vec<f64> = terms.iter().map(|&(size, power)| size * f64::from(scale + power).exp2()).collect();
            let sum = total(terms.iter().map(|&term| term.into()));
            let groups = terms.rchunks(3).map(|group| total(group.iter().map(|&term| term.into())));
            assert_eq!(sum, total(groups));
            let size: f64 = terms.iter().map(|term| term.abs()).sum();
            assert!((sum.value() - terms.iter().sum::<f64>()).abs() <= 1e-14 * size);
            assert_eq!(Sum::from(terms[0]).value(), terms[0]);
        }
    }
}
