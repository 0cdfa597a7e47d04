//! Floats read as the decimals they print as, and the unit that turns capacities into integers.

use serde::{Deserialize, Serialize};

use crate::model::Capacity;

/// No scaled total passes this, which leaves room to add a few without overflow.
const LARGEST_TOTAL: f64 = 1e18;

/// The powers of ten that a float holds exactly.
const POWERS: [f64; 23] = [
    1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18,
    1e19, 1e20, 1e21, 1e22,
];

/// The shortest `(digits, exponent)` with `digits * 10^exponent` reading back as the finite `value >= 0`.
fn split(value: f64) -> (u128, i32) {
    // Below 2^53 / 10, no other decimal with as few places rounds to the same float.
    for (places, power) in POWERS[..10].iter().enumerate() {
        let scaled = (value * power + 0.5) as u64;
        if scaled < 900_000_000_000_000 && scaled as f64 / power == value {
            return (scaled.into(), -(places as i32));
        }
    }
    let text = format!("{value:e}");
    let (mantissa, exponent) = text.split_once('e').expect("a finite float has an exponent");
    let digits: String = mantissa.chars().filter(char::is_ascii_digit).collect();
    let exponent: i32 = exponent.parse().expect("an exponent is an integer");
    (digits.parse().expect("at most 17 digits"), exponent + 1 - digits.len() as i32)
}

/// The float nearest to `digits * 10^exponent`.
fn join(digits: u128, exponent: i32) -> f64 {
    match POWERS.get(exponent.unsigned_abs() as usize) {
        Some(power) if digits < 1 << 53 && exponent < 0 => digits as u64 as f64 / power,
        Some(power) if digits < 1 << 53 => digits as u64 as f64 * power,
        _ => format!("{digits}e{exponent}").parse().expect("a decimal is a float"),
    }
}

fn shifted(digits: u128, places: i32) -> Option<u128> {
    if digits == 0 { Some(0) } else { digits.checked_mul(10u128.checked_pow(places as u32)?) }
}

/// `1 - probability`, taken in decimal: 0.9999 gives exactly the float 1e-4.
pub fn complement(probability: f64) -> f64 {
    let (digits, exponent) = split(probability);
    match shifted(1, -exponent) {
        Some(one) if exponent <= 0 && digits <= one => join(one - digits, exponent),
        _ => 1.0 - probability,
    }
}

/// `value` to 12 digits, which hides the rounding of the sums and quotients behind it.
pub fn tidy(value: f64) -> f64 {
    format!("{value:.11e}").parse().unwrap_or(value)
}

/// A finite `value` that is not negative, rounded `up` or else down to so many significant decimal `digits`.
pub fn round_to_digits(value: f64, digits: usize, up: bool) -> f64 {
    let text = format!("{value:.*e}", digits - 1).replace('.', "");
    let parts =
        text.split_once('e').and_then(|(mantissa, power)| mantissa.parse().ok().zip(power.parse().ok()));
    let Some((mantissa, power)): Option<(i64, i64)> = parts else { return value };
    let number = |mantissa: i64| format!("{mantissa}e{}", power + 1 - digits as i64).parse().unwrap_or(value);
    let nearest = number(mantissa);
    if nearest == value || (nearest > value) == up {
        nearest
    } else {
        number(mantissa + if up { 1 } else { -1 })
    }
}

/// The greatest common divisor; `gcd(0, 0)` is 0.
pub fn gcd(mut a: u128, mut b: u128) -> u128 {
    while b != 0 {
        (a, b) = match (u64::try_from(a), u64::try_from(b)) {
            (Ok(a), Ok(b)) => (b.into(), (a % b).into()),
            _ => (b, a % b),
        };
    }
    a
}

/// What a [`Capacity`] of 1 stands for: `digits * 10^exponent`.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Unit {
    digits: u128,
    exponent: i32,
    /// No exact unit fitted, so values are rounded to this one.
    pub rounded: bool,
}

impl Unit {
    /// The largest unit that divides all the finite `values`, if `total` of it fits a [`Capacity`].
    /// Otherwise the finest power of ten that fits.
    pub fn fitting(values: impl Iterator<Item = f64>, total: f64) -> Self {
        let mut unit = Self { digits: 0, exponent: 0, rounded: false };
        let exact = values.filter(|&value| value > 0.0).all(|value| {
            let (digits, exponent) = split(value);
            let common = if unit.digits == 0 { exponent } else { exponent.min(unit.exponent) };
            let both = shifted(digits, exponent - common).zip(shifted(unit.digits, unit.exponent - common));
            both.map(|(a, b)| (unit.digits, unit.exponent) = (gcd(a, b), common)).is_some()
        });
        unit.digits = unit.digits.max(1);
        if exact && total / unit.value(1) <= LARGEST_TOTAL {
            return unit;
        }
        let exponent = (total.min(f64::MAX).log10() - LARGEST_TOTAL.log10()).ceil() as i32;
        Self { digits: 1, exponent, rounded: true }
    }

    /// The unit, if capacities had to be rounded to it.
    pub fn rounded_to(&self) -> Option<f64> {
        self.rounded.then(|| self.value(1))
    }

    /// The user's value of `count` units.
    pub fn value(&self, count: Capacity) -> f64 {
        match self.digits.checked_mul(count as u128) {
            Some(digits) => join(digits, self.exponent),
            None => join(self.digits, self.exponent) * count as f64,
        }
    }

    /// The fewest units that reach `value`, or the nearest count if this unit rounds.
    /// A positive value is at least 1, and one too large to count is `Capacity::MAX`.
    pub fn count(&self, value: f64) -> Capacity {
        if value <= 0.0 || value.is_infinite() {
            return if value <= 0.0 { 0 } else { Capacity::MAX };
        }
        let (digits, exponent) = split(value);
        let common = exponent.min(self.exponent);
        let count = match (shifted(digits, exponent - common), shifted(self.digits, self.exponent - common)) {
            (None, _) => u128::MAX,
            (_, None) => 1,
            (Some(value), Some(1)) => value,
            (Some(value), Some(unit)) if self.rounded => value.saturating_add(unit / 2) / unit,
            (Some(value), Some(unit)) => value.div_ceil(unit),
        };
        Capacity::try_from(count.max(1)).unwrap_or(Capacity::MAX)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn rounding_to_digits_goes_the_way_that_is_asked() {
        let both = |value| [false, true].map(|up| round_to_digits(value, 3, up));
        assert_eq!(both(0.12345), [0.123, 0.124]);
        assert_eq!(both(98_760.0), [98_700.0, 98_800.0]);
        assert_eq!(both(0.7), [0.7, 0.7]);
        assert_eq!(both(0.0), [0.0, 0.0]);
        assert!(both(0.9999)[0] <= 0.9999 && both(0.9999)[1] == 1.0);
    }

    #[test]
    fn tenths_add_up() {
        let unit = Unit::fitting([0.1, 0.2].into_iter(), 1.0);
        assert_eq!(unit.value(unit.count(0.1) + unit.count(0.2)), 0.3);
        assert_eq!(unit.count(0.3), 3);
        assert_eq!(unit.count(0.31), 4);
    }

    #[test]
    fn bits_per_second_share_a_large_unit() {
        let unit = Unit::fitting([4e11, 1e10, 2.5e9].into_iter(), 1e12);
        assert_eq!((unit.value(1), unit.count(4e11), unit.rounded), (2.5e9, 160, false));
    }

    #[test]
    fn a_third_beside_a_trillion_is_rounded() {
        let unit = Unit::fitting([1.0 / 3.0, 1e12].into_iter(), 2e12);
        assert!(unit.rounded);
        assert_eq!(unit.value(unit.count(1.0 / 3.0)), 0.33333);
    }

    #[test]
    fn complement_keeps_small_digits() {
        assert_eq!([0.9999, 0.999999999999, 0.0, 1.0, 1e-300].map(complement), [1e-4, 1e-12, 1.0, 0.0, 1.0]);
    }

    proptest! {
        #[test]
        fn split_reads_back(value in prop::num::f64::POSITIVE | prop::num::f64::NORMAL) {
            let (digits, exponent) = split(value);
            prop_assert_eq!(join(digits, exponent), value);
        }
    }
}
