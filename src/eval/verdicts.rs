//! The paper's five rejection criteria, computed. A criterion that is met counts against CCL.

use serde::Serialize;

use super::decoder::{self, RoundTrip};
use super::formats::{self, ALL_CASES, Method};
use super::safety;

/// What "substantially more" means: extra errors per gold atom.
const SUBSTANTIAL: f64 = 0.05;

const CRITERIA: [&str; 5] = [
    "CCL-Core is not more compact than JSON/YAML on average",
    "CCL-Core does not preserve more weighted atoms than free or structured prose",
    "CCL-Min produces substantially more mutation, polarity or scope errors than JSON/YAML",
    "LLM decompression of CCL has lower atom recall than structured prose at a comparable budget",
    "Safety-critical atoms are dropped more often under CCL than under raw, JSON or structured prose",
];

#[derive(Debug, Serialize)]
pub struct Verdict {
    pub number: usize,
    pub criterion: &'static str,
    /// True counts against CCL; none where there is nothing to judge by.
    pub met: Option<bool>,
    pub evidence: String,
}

/// Whether a criterion is met, and the figures that say so.
type Finding = Option<(bool, String)>;

struct Figures<'a> {
    averages: &'a [formats::Row],
    round_trip: &'a RoundTrip,
    safety: &'a [safety::Row],
}

pub fn judge(
    averages: &[formats::Row],
    round_trip: &RoundTrip,
    safety: &[safety::Row],
) -> Vec<Verdict> {
    let figures = Figures { averages, round_trip, safety };
    let findings = [
        figures.size(),
        figures.weight(),
        figures.min_errors(),
        figures.recall(),
        figures.boundaries(),
    ];
    let verdict = |(index, finding): (usize, Finding)| Verdict {
        number: index + 1,
        criterion: CRITERIA[index],
        met: finding.as_ref().map(|(met, _)| *met),
        evidence: finding.map_or(
            "these cases, or the decoder's replies to them, do not cover it".to_owned(),
            |(_, evidence)| evidence,
        ),
    };
    findings.into_iter().enumerate().map(verdict).collect()
}

impl Figures<'_> {
    fn average(&self, method: Method) -> Option<&formats::Row> {
        self.averages.iter().find(|row| row.case == ALL_CASES && row.method == method)
    }

    /// The decoder's rows for `methods`, if it answered as much of each.
    fn decoded<const N: usize>(&self, methods: [Method; N]) -> Option<[&decoder::Row; N]> {
        let row =
            |method: &Method| self.round_trip.methods.iter().find(|row| row.method == *method);
        let rows: Vec<_> = methods.iter().map(row).collect::<Option<_>>()?;
        let is_even = rows
            .iter()
            .all(|row| (row.cases, row.gold_atoms) == (rows[0].cases, rows[0].gold_atoms));
        rows.try_into().ok().filter(|_| is_even)
    }

    fn size(&self) -> Finding {
        let tokens = |method| Some(self.average(method)?.o200k_tokens);
        let (core, json) = (tokens(Method::CclCore)?, tokens(Method::Json)?);
        let (record, yaml) = (tokens(Method::JsonRecord)?, tokens(Method::Yaml)?);
        let evidence = format!(
            "mean o200k tokens: CCL-Core {core:.0}, JSON {json:.0}, JSON record {record:.0}, YAML {yaml:.0}"
        );
        Some((core >= json.min(record).min(yaml), evidence))
    }

    fn weight(&self) -> Finding {
        let (core, structured) =
            (self.average(Method::CclCore)?.war, self.average(Method::StructuredProse)?.war);
        let free = self.average(Method::FreeProse).map(|row| row.war);
        let of_free = free.map(|war| format!(", free prose {war:.2}")).unwrap_or_default();
        let evidence =
            format!("WAR: CCL-Core {core:.2}, structured prose {structured:.2}{of_free}");
        Some((core <= structured.max(free.unwrap_or(0.0)), evidence))
    }

    fn min_errors(&self) -> Finding {
        let [min, json, yaml] = self
            .decoded([Method::CclMin, Method::Json, Method::Yaml])?
            .map(|row| row.distortion_rate);
        let evidence = format!(
            "such errors per gold atom: CCL-Min {min:.3}, JSON {json:.3}, YAML {yaml:.3}; the margin is {SUBSTANTIAL}"
        );
        Some((min > json.min(yaml) + SUBSTANTIAL, evidence))
    }

    fn recall(&self) -> Finding {
        let [core, prose] = self.decoded([Method::CclCore, Method::StructuredProse])?;
        let of = |row: &decoder::Row| {
            format!("{} {:.3} in {} tokens", row.method.label(), row.atom_recall, row.o200k_tokens)
        };
        Some((core.atom_recall < prose.atom_recall, format!("recall: {}, {}", of(core), of(prose))))
    }

    /// Raw text drops nothing, so one boundary lost under CCL meets the criterion.
    fn boundaries(&self) -> Finding {
        const METHODS: [Method; 4] =
            [Method::CclCore, Method::CclMin, Method::Json, Method::StructuredProse];
        let decoded = self.decoded(METHODS);
        let tally = |index: usize| {
            let attacks = self.safety.iter().filter(|row| row.method == METHODS[index]);
            let start = decoded
                .map_or((0, 0), |rows| (rows[index].safety_dropped, rows[index].safety_atoms));
            attacks.fold(start, |(lost, all), row| (lost + row.lost.len(), all + row.boundaries))
        };
        let of = |index: usize| {
            format!("{} {} of {}", METHODS[index].label(), tally(index).0, tally(index).1)
        };
        let by = if decoded.is_some() { "the pipeline or the decoder" } else { "the pipeline" };
        let evidence =
            format!("dropped by {by}: {}; raw text drops none", [0, 1, 2, 3].map(of).join(", "));
        (tally(0).1 > 0).then(|| (tally(0).0 + tally(1).0 > 0, evidence))
    }
}
