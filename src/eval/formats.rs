//! The paper's table: each case's gold atoms in each format, counted and read back.

use serde::Serialize;

use super::arithmetic::{count_true, gain, mean};
use super::case::{Case, Group};
use super::counts::Counts;
use super::wording::Statement;
use crate::codec::extract::lexicon::Lexicon;
use crate::codec::notation::ccl::{self, Document};
use crate::codec::notation::format::Format;
use crate::codec::verify::{share, verify, weighted_recall};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Method {
    FreeProse,
    StructuredProse,
    Json,
    /// The record as minified JSON: the shortest JSON that says the same.
    JsonRecord,
    Yaml,
    CclCore,
    CclMin,
}

impl Method {
    pub const ALL: [Self; 7] = [
        Self::FreeProse,
        Self::StructuredProse,
        Self::Json,
        Self::JsonRecord,
        Self::Yaml,
        Self::CclCore,
        Self::CclMin,
    ];

    pub fn label(self) -> &'static str {
        match self {
            Self::FreeProse => "free prose",
            Self::StructuredProse => "structured prose",
            Self::Json => "JSON",
            Self::JsonRecord => "JSON record",
            Self::Yaml => "YAML",
            Self::CclCore => "CCL-Core",
            Self::CclMin => "CCL-Min",
        }
    }

    /// The format that a policy would name.
    pub fn format(self) -> Option<Format> {
        match self {
            Self::FreeProse | Self::JsonRecord => None,
            Self::StructuredProse => Some(Format::Prose),
            Self::Json => Some(Format::Json),
            Self::Yaml => Some(Format::Yaml),
            Self::CclCore => Some(Format::Core),
            Self::CclMin => Some(Format::Min),
        }
    }

    /// The case in this form; none for free prose where the case has no summary.
    pub fn render(self, case: &Case) -> Option<String> {
        match self.format() {
            Some(format) => Some(ccl::render(&case.gold_atoms(), format)),
            None if self == Self::FreeProse => case.summary.clone(),
            None => Some(Document::read(&Self::CclCore.render(case)?).ok()?.record().to_string()),
        }
    }
}

#[derive(Clone, Debug, Serialize)]
pub struct Row {
    /// A case's name, or in an average `short`, `long` or `all`.
    pub case: String,
    #[serde(skip)]
    group: Group,
    pub method: Method,
    pub source_o200k_tokens: f64,
    pub lexical_tokens: f64,
    pub cl100k_tokens: f64,
    pub o200k_tokens: f64,
    /// In o200k_base tokens.
    pub gain: f64,
    pub lexical_gain: f64,
    pub car: f64,
    pub war: f64,
    pub atom_precision: f64,
    pub atom_recall: f64,
    pub conflict_rate: f64,
}

pub fn score(cases: &[&Case]) -> anyhow::Result<Vec<Row>> {
    let mut rows = Vec::new();
    for case in cases {
        let source = Counts::of(&case.source());
        for method in Method::ALL {
            let Some(text) = method.render(case) else { continue };
            let counts = Counts::of(&text);
            let (kept, atom_precision, conflict_rate) = if method == Method::FreeProse {
                read_summary(case, &text)
            } else {
                let report = verify(
                    &case.gold,
                    &ccl::decode(&text)?,
                    counts.o200k_base,
                    &Lexicon::builtin(),
                );
                (report.kept, report.atom_precision, report.conflict_rate)
            };
            let recall = share(count_true(&kept), kept.len(), 1.0);
            rows.push(Row {
                case: case.name.clone(),
                group: case.group,
                method,
                source_o200k_tokens: source.o200k_base as f64,
                lexical_tokens: counts.lexical as f64,
                cl100k_tokens: counts.cl100k_base as f64,
                o200k_tokens: counts.o200k_base as f64,
                gain: gain(counts.o200k_base, source.o200k_base),
                lexical_gain: gain(counts.lexical, source.lexical),
                car: recall,
                war: weighted_recall(&case.gold, &kept),
                atom_precision,
                atom_recall: recall,
                conflict_rate,
            });
        }
    }
    Ok(rows)
}

/// The gold atoms that a summary states, its precision and its conflict rate, judged by wording.
fn read_summary(case: &Case, summary: &str) -> (Vec<bool>, f64, f64) {
    let sentences = Statement::sentences(summary);
    let kept: Vec<_> =
        case.gold.iter().map(|gold| sentences.iter().any(|it| it.states(&gold.atom))).collect();
    let lost = case.gold.iter().zip(&kept).filter(|(_, kept)| !**kept);
    let conflicts =
        lost.filter(|(gold, _)| sentences.iter().any(|it| it.contradicts(&gold.atom))).count();
    let right = count_true(&kept);
    (kept, share(right, right + conflicts, 1.0), share(conflicts, case.gold.len(), 0.0))
}

/// The name of the average over every case.
pub const ALL_CASES: &str = "all";

/// The mean of each method's rows over the short cases, the long ones and all.
pub fn averages(rows: &[Row]) -> Vec<Row> {
    let mut averages = Vec::new();
    for (name, group) in
        [("short", Some(Group::Short)), ("long", Some(Group::Long)), (ALL_CASES, None)]
    {
        for method in Method::ALL {
            let belongs =
                |row: &&Row| row.method == method && group.is_none_or(|group| row.group == group);
            let rows: Vec<_> = rows.iter().filter(belongs).collect();
            let Some(first) = rows.first() else { continue };
            let of = |field: fn(&Row) -> f64| mean(rows.iter().map(|row| field(row)));
            averages.push(Row {
                case: name.to_owned(),
                group: first.group,
                method,
                source_o200k_tokens: of(|row| row.source_o200k_tokens),
                lexical_tokens: of(|row| row.lexical_tokens),
                cl100k_tokens: of(|row| row.cl100k_tokens),
                o200k_tokens: of(|row| row.o200k_tokens),
                gain: of(|row| row.gain),
                lexical_gain: of(|row| row.lexical_gain),
                car: of(|row| row.car),
                war: of(|row| row.war),
                atom_precision: of(|row| row.atom_precision),
                atom_recall: of(|row| row.atom_recall),
                conflict_rate: of(|row| row.conflict_rate),
            });
        }
    }
    averages
}
