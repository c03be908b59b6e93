//! Prints each result as a row of a Markdown table, beside its baseline and its target.

use std::fmt;

#[derive(Clone, Copy)]
pub enum Figure {
    Seconds(f64),
    PerSecond(f64),
    Bytes(f64),
}

#[derive(Clone, Copy)]
pub enum Target {
    AtMost(f64),
    AtLeast(f64),
    None,
}

#[derive(Default)]
pub struct Table {
    pub has_miss: bool,
}

impl Table {
    pub fn row(
        &mut self,
        work: &str,
        ours: Figure,
        baseline: (&str, Figure),
        target: Target,
        direct: Option<Figure>,
    ) {
        let (name, theirs) = baseline;
        let ratio = ours.value() / theirs.value();
        let (goal, is_met) = match target {
            Target::AtMost(most) => (format!("at most {most}"), ratio <= most),
            Target::AtLeast(least) => (format!("at least {least}"), ratio >= least),
            Target::None => (String::new(), true),
        };
        self.has_miss |= !is_met;
        let (miss, direct) = (
            if is_met { "" } else { ", **missed**" },
            direct.map(|it| it.to_string()).unwrap_or_default(),
        );
        println!("| {work} | {ours} | {name}: {theirs} | {ratio:.2} | {goal}{miss} | {direct} |");
    }
}

impl Figure {
    fn value(self) -> f64 {
        let (Self::Seconds(value) | Self::PerSecond(value) | Self::Bytes(value)) = self;
        value
    }
}

impl fmt::Display for Figure {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Seconds(seconds) if seconds < 1e-3 => {
                write!(formatter, "{:.0} µs", seconds * 1e6)
            }
            Self::Seconds(seconds) => write!(formatter, "{:.1} ms", seconds * 1e3),
            Self::PerSecond(rate) => write!(formatter, "{rate:.0}/s"),
            Self::Bytes(bytes) => write!(formatter, "{:.1} MB", bytes / 1e6),
        }
    }
}

/// The sample below which `share` of them lie.
pub fn quantile(samples: &[f64], share: f64) -> f64 {
    let mut sorted = samples.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[((sorted.len() as f64 * share).ceil() as usize).max(1) - 1]
}

pub fn median(samples: &[f64]) -> f64 {
    quantile(samples, 0.5)
}
