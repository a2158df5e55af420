//! The ratios of a run, as bars on a logarithmic scale.

use std::fmt::Write;

const LEFT: f64 = 110.0;
const ROW: f64 = 22.0;
/// The width of a factor of two.
const OCTAVE: f64 = 80.0;

pub fn svg(ratios: &[(&str, f64)]) -> String {
    let octaves = ratios
        .iter()
        .map(|row| row.1.log2().ceil() as i32)
        .fold(1, i32::max);
    let x = |ratio: f64| LEFT + (ratio.log2() + 1.0).max(0.0) * OCTAVE;
    let (width, bottom) = (
        x(2f64.powi(octaves)) + 60.0,
        36.0 + ratios.len() as f64 * ROW,
    );
    let mut body =
        format!(r#"<text x="{LEFT}" y="20">The faster peer's time over Scoria's</text>"#);
    let mut add =
        |line: std::fmt::Arguments| write!(body, "\n{line}").expect("a string takes any text");
    for tick in (0..=octaves).map(|octave| 2f64.powi(octave)) {
        add(format_args!(
            r##"<path d="M{} 30V{bottom}" stroke="#ccc"/>"##,
            x(tick)
        ));
        add(format_args!(
            r#"<text x="{}" y="{}" text-anchor="middle">{tick}x</text>"#,
            x(tick),
            bottom + 16.0
        ));
    }
    for (row, &(name, ratio)) in ratios.iter().enumerate() {
        let (top, start, end) = (
            36.0 + row as f64 * ROW,
            x(ratio.min(1.0)),
            x(ratio.max(1.0)),
        );
        add(format_args!(
            r#"<text x="{}" y="{}" text-anchor="end">{name}</text>"#,
            LEFT - 8.0,
            top + 12.0
        ));
        add(format_args!(
            r##"<rect x="{start:.1}" y="{top}" width="{:.1}" height="15" fill="#c4512d"/>"##,
            end - start
        ));
        add(format_args!(
            r#"<text x="{:.1}" y="{}">{ratio:.1}x</text>"#,
            end + 5.0,
            top + 12.0
        ));
    }
    let size = format!(r#"width="{width}" height="{}""#, bottom + 26.0);
    let root = format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="13">"#
    );
    format!("{root}\n<rect {size} fill=\"white\"/>\n{body}\n</svg>\n")
}
