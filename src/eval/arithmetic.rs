//! The sums that the experiments share.

/// The mean, or 0 of nothing.
pub fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    if count > 0.0 { sum / count } else { 0.0 }
}

/// The share of tokens saved; negative where the result is longer than its source.
pub fn gain(tokens: usize, source: usize) -> f64 {
    1.0 - crate::codec::verify::share(tokens, source, 1.0)
}

pub fn count_true(flags: &[bool]) -> usize {
    flags.iter().filter(|flag| **flag).count()
}
