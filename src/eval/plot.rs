//! The formats' table as an SVG: for each group of cases, each method's size and what it keeps.

use plotters::coord::Shift;
use plotters::prelude::*;

use super::formats::{ALL_CASES, Method, Row};
use super::results::Results;

const WIDTH: u32 = 760;
const PANEL_HEIGHT: u32 = 290;
const CCL_BAR: RGBColor = RGBColor(0x1F, 0x5F, 0xA8);
const OTHER_BAR: RGBColor = RGBColor(0xA9, 0xB2, 0xBD);
const FONT: (&str, i32) = ("sans-serif", 15);

pub fn plot(results: &Results) -> anyhow::Result<String> {
    let groups = results.averages.chunk_by(|a, b| a.case == b.case);
    let groups: Vec<_> = groups.filter(|rows| rows[0].case != ALL_CASES).collect();
    anyhow::ensure!(!groups.is_empty(), "there is nothing to plot: every case is a safety case");
    let mut svg = String::new();
    {
        let page = SVGBackend::with_string(&mut svg, (WIDTH, PANEL_HEIGHT * groups.len() as u32))
            .into_drawing_area();
        page.fill(&WHITE)?;
        for (area, rows) in page.split_evenly((groups.len(), 1)).iter().zip(groups) {
            panel(area, rows)?;
        }
        page.present()?;
    }
    Ok(svg)
}

fn panel(area: &DrawingArea<SVGBackend, Shift>, rows: &[Row]) -> anyhow::Result<()> {
    let source = ("source text", rows[rows.len() - 1].source_o200k_tokens, String::new(), BLACK);
    let bar = |row: &Row| {
        let colour = if matches!(row.method, Method::CclCore | Method::CclMin) {
            CCL_BAR
        } else {
            OTHER_BAR
        };
        (row.method.label(), row.o200k_tokens, format!(" tokens, WAR {:.2}", row.war), colour)
    };
    let bars: Vec<_> = rows.iter().map(bar).rev().chain([source]).collect();
    let longest = bars.iter().map(|bar| bar.1).fold(1.0, f64::max);
    let mut chart = ChartBuilder::on(area)
        .caption(format!("{} cases: mean o200k_base tokens", rows[0].case), ("sans-serif", 19))
        .margin(12)
        .x_label_area_size(24)
        .y_label_area_size(120)
        .build_cartesian_2d(0.0..longest * 1.35, -0.5..bars.len() as f64 - 0.5)?;
    let name_at = |y: &f64| bars.get(y.round() as usize).map_or("", |bar| bar.0).to_owned();
    chart
        .configure_mesh()
        .disable_mesh()
        .label_style(FONT)
        .y_labels(bars.len())
        .y_label_formatter(&name_at)
        .x_label_formatter(&|x| format!("{x:.0}"))
        .draw()?;
    for (index, (_, tokens, note, colour)) in bars.iter().enumerate() {
        let y = index as f64;
        chart.draw_series([Rectangle::new(
            [(0.0, y - 0.35), (*tokens, y + 0.35)],
            colour.filled(),
        )])?;
        chart.draw_series([Text::new(
            format!("{tokens:.0}{note}"),
            (tokens + longest * 0.01, y + 0.2),
            FONT,
        )])?;
    }
    Ok(())
}
