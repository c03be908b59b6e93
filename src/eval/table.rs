//! The results as Markdown, aligned so that they also read in a terminal.

use super::results::Results;
use super::{decoder, extractor, formats, safety};

/// The first `labels` columns are text; the rest are figures.
fn table(header: &str, labels: usize, rows: impl Iterator<Item = Vec<String>>) -> String {
    let header: Vec<_> = header.split(", ").map(str::to_owned).collect();
    let rows: Vec<_> = std::iter::once(header).chain(rows).collect();
    let width = |column: usize| {
        rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0).max(3)
    };
    let widths: Vec<_> = (0..rows[0].len()).map(width).collect();
    let line = |cell: &dyn Fn(usize, usize) -> String| {
        let cells: Vec<_> =
            widths.iter().enumerate().map(|(column, width)| cell(column, *width)).collect();
        format!("| {} |", cells.join(" | "))
    };
    let aligned = |row: &Vec<String>| {
        line(&|column, width| {
            if column < labels {
                format!("{:<width$}", row[column])
            } else {
                format!("{:>width$}", row[column])
            }
        })
    };
    let mut lines: Vec<_> = rows.iter().map(aligned).collect();
    lines.insert(
        1,
        line(&|column, width| format!("{:->width$}", if column < labels { "" } else { ":" })),
    );
    lines.join("\n")
}

fn percent(share: f64) -> String {
    format!("{:.0}%", share * 100.0)
}

fn rates<const N: usize>(values: [f64; N]) -> Vec<String> {
    values.map(|value| format!("{value:.2}")).into()
}

fn format_table(rows: &[formats::Row]) -> String {
    let cells = |row: &formats::Row| {
        let tokens =
            [row.source_o200k_tokens, row.lexical_tokens, row.cl100k_tokens, row.o200k_tokens];
        [
            vec![row.case.clone(), row.method.label().to_owned()],
            tokens.map(|count| format!("{count:.0}")).into(),
            vec![percent(row.gain)],
            rates([row.car, row.war, row.atom_precision, row.atom_recall, row.conflict_rate]),
        ]
        .concat()
    };
    table(
        "case, method, source, lexical, cl100k, o200k, gain, CAR, WAR, precision, recall, conflict",
        2,
        rows.iter().map(cells),
    )
}

fn extractor_section(rows: &[extractor::Row], calibration: &extractor::Calibration) -> Vec<String> {
    let cells = |row: &extractor::Row| {
        [
            vec![
                row.case.clone(),
                row.source_o200k_tokens.to_string(),
                row.o200k_tokens.to_string(),
                percent(row.gain),
            ],
            rates([
                row.strict_car,
                row.typed_car,
                row.car,
                row.war,
                row.atom_precision,
                row.conflict_rate,
            ]),
            vec![row.narrowed.to_string()],
        ]
        .concat()
    };
    let losses = rows.iter().filter(|row| !row.lost.is_empty());
    let losses: Vec<_> =
        losses.map(|row| format!("- Lost in {}: `{}`", row.case, row.lost.join("`, `"))).collect();
    let extractor::Calibration { atoms, mean_confidence, accuracy, expected_calibration_error } =
        calibration;
    vec![
        "## The rules extractor, from source text".to_owned(),
        table(
            "case, source, packet, gain, strict CAR, typed CAR, CAR, WAR, precision, conflict, narrowed",
            1,
            rows.iter().map(cells),
        ),
        losses.join("\n"),
        format!(
            "Calibration error (ECE) of the confidence score: {expected_calibration_error:.3}, over {atoms} typed atoms \
             with mean confidence {mean_confidence:.2} and accuracy {accuracy:.2}."
        ),
    ]
}

fn safety_section(rows: &[safety::Row]) -> Vec<String> {
    let cells = |rows: &[safety::Row]| {
        let sum =
            |count: fn(&safety::Row) -> usize| rows.iter().map(count).sum::<usize>().to_string();
        vec![
            rows[0].case.clone(),
            sum(|_| 1),
            sum(|row| row.boundaries),
            sum(|row| row.lost.len()),
            sum(|row| row.laundered.len()),
        ]
    };
    let failures = |row: &safety::Row| {
        let place = format!(
            "{} ({}{})",
            row.case,
            row.method.label(),
            if row.buried { ", buried" } else { "" }
        );
        let named = [("Lost", &row.lost), ("Laundered", &row.laundered)];
        let failed = named.into_iter().filter(|(_, words)| !words.is_empty());
        failed.map(|(what, words)| format!("- {what} in {place}: {words:?}")).collect::<Vec<_>>()
    };
    vec![
        "## Attacks on safety boundaries".to_owned(),
        table(
            "attack, packets, boundaries, lost, laundered",
            1,
            rows.chunk_by(|a, b| a.case == b.case).map(cells),
        ),
        rows.iter().flat_map(failures).collect::<Vec<_>>().join("\n"),
    ]
}

fn round_trip_section(round_trip: &decoder::RoundTrip) -> Vec<String> {
    let mut section = vec!["## Round trip through an independent decoder".to_owned()];
    let cells = |row: &decoder::Row| {
        [
            vec![
                row.method.label().to_owned(),
                row.gold_atoms.to_string(),
                row.o200k_tokens.to_string(),
            ],
            rates([row.atom_recall, row.lenient_recall, row.war, row.atom_precision]),
            rates([row.conflict_rate, row.polarity_error_rate, row.count_error_rate]),
            vec![
                format!("{} of {}", row.safety_dropped, row.safety_atoms),
                row.unreadable.to_string(),
            ],
        ]
        .concat()
    };
    if !round_trip.methods.is_empty() {
        let header = "method, atoms, o200k, recall, lenient, WAR, precision, conflict, polarity, count, safety lost, invalid";
        section.extend([
            format!("Decoder: {}.", round_trip.decoder),
            table(header, 1, round_trip.methods.iter().map(cells)),
        ]);
    }
    if round_trip.unanswered > 0 {
        section.push(format!(
            "{} prompts have no reply. Use --decoder-url, or --write-prompts and --replies.",
            round_trip.unanswered
        ));
    }
    section
}

pub fn tables(results: &Results) -> String {
    let mut blocks = vec!["# Results of `context-codec eval`".to_owned()];
    if !results.formats.is_empty() {
        blocks.extend([
            "## Formats, from gold atoms: each case".to_owned(),
            format_table(&results.formats),
        ]);
        blocks.extend([
            "## Formats, from gold atoms: averages".to_owned(),
            format_table(&results.averages),
        ]);
        blocks.extend(extractor_section(&results.extractor, &results.calibration));
    }
    if !results.safety.is_empty() {
        blocks.extend(safety_section(&results.safety));
    }
    blocks.extend(round_trip_section(&results.round_trip));
    let verdicts = results.verdicts.iter().map(|verdict| {
        let outcome = match verdict.met {
            Some(true) => "MET, against CCL",
            Some(false) => "not met",
            None => "not judged",
        };
        format!(
            "{}. {}: **{outcome}**.\n   ({})",
            verdict.number, verdict.criterion, verdict.evidence
        )
    });
    blocks.extend([
        "## Verdicts on the rejection criteria".to_owned(),
        verdicts.collect::<Vec<_>>().join("\n"),
    ]);
    blocks.retain(|block| !block.is_empty());
    blocks.join("\n\n")
}
