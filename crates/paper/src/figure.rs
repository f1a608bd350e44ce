//! The norm against the number of blocks, as CSV and SVG.

/// One design.
#[derive(Clone, Copy)]
pub struct Point {
    pub gamma: Option<f64>,
    pub blocks: usize,
    pub norm: f64,
}

/// One line of the figure. The name and the colour are written as they are.
pub struct Series {
    pub name: &'static str,
    pub colour: &'static str,
    pub published: bool,
    pub points: Vec<Point>,
}

const WIDTH: f64 = 720.0;
const HEIGHT: f64 = 440.0;
const MARGIN: f64 = 60.0;

pub fn csv(series: &[Series]) -> String {
    let rows = series.iter().flat_map(|line| {
        line.points.iter().map(|point| {
            let gamma = point
                .gamma
                .map_or_else(String::new, |gamma| format!("{gamma:.4e}"));
            let source = if line.published {
                "published"
            } else {
                "dissipa"
            };
            format!(
                "{source},{},{gamma},{},{:.4}\n",
                line.name, point.blocks, point.norm
            )
        })
    });
    rows.fold(
        "source,method,gamma,blocks,norm\n".to_owned(),
        |text, row| text + &row,
    )
}

/// Round numbers that cover the values, at most eleven of them.
fn ticks(values: impl Iterator<Item = f64> + Clone) -> Vec<f64> {
    let (least, most) = (
        values.clone().fold(f64::INFINITY, f64::min),
        values.fold(0.0, f64::max),
    );
    let rough = (most - least).max(1e-3 * most) / 9.0;
    let decade = 10.0_f64.powf(rough.log10().floor());
    let step = [1.0, 2.0, 5.0]
        .into_iter()
        .find(|&k| k * decade >= rough)
        .unwrap_or(10.0)
        * decade;
    let first = (least / step).floor() as i64;
    (first..=((most / step).ceil() as i64).max(first + 1))
        .map(|k| k as f64 * step)
        .collect()
}

pub fn svg(series: &[Series]) -> String {
    let points = series.iter().flat_map(|line| &line.points);
    let (across, up) = (
        ticks(points.clone().map(|p| p.blocks as f64)),
        ticks(points.map(|p| p.norm)),
    );
    let share =
        |ticks: &[f64], value: f64| (value - ticks[0]) / (ticks[ticks.len() - 1] - ticks[0]);
    let (right, top, bottom) = (WIDTH - MARGIN / 2.0, MARGIN / 3.0, HEIGHT - MARGIN);
    let x = |blocks: f64| MARGIN + (right - MARGIN) * share(&across, blocks);
    let y = |norm: f64| bottom - (bottom - top) * share(&up, norm);
    let label = |tick: f64| (tick * 1e9).round() / 1e9;

    let mut parts = vec![
        format!(r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {HEIGHT}" font-family="sans-serif" font-size="13">"#),
        r#"<title>Nominal norm against blocks</title><rect width="100%" height="100%" fill="white"/>"#.to_owned(),
        format!(r#"<text x="{}" y="{}" text-anchor="middle">Nonzero blocks</text>"#, WIDTH / 2.0, HEIGHT - 16.0),
        format!(r#"<text transform="translate(16 {}) rotate(-90)" text-anchor="middle">Nominal H-infinity norm</text>"#, bottom / 2.0),
    ];
    parts.extend(across.iter().map(|&tick| {
        format!(r##"<path d="M{0:.1} {top}V{bottom}" stroke="#ddd"/><text x="{0:.1}" y="{1}" text-anchor="middle">{2}</text>"##, x(tick), bottom + 18.0, label(tick))
    }));
    parts.extend(up.iter().map(|&tick| {
        format!(r##"<path d="M{MARGIN} {0:.1}H{right}" stroke="#ddd"/><text x="{1}" y="{0:.1}" dy="4" text-anchor="end">{2}</text>"##, y(tick), MARGIN - 6.0, label(tick))
    }));
    for (line, row) in series.iter().zip(1..) {
        let mut places: Vec<(f64, f64)> = line
            .points
            .iter()
            .map(|p| (x(p.blocks as f64), y(p.norm)))
            .collect();
        places.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
        let (fill, dashes, source) = if line.published {
            ("white", "4 3", ", published")
        } else {
            (line.colour, "none", "")
        };
        let path: Vec<String> = places
            .iter()
            .map(|(x, y)| format!("{x:.1},{y:.1}"))
            .collect();
        let key = (right - 220.0, top + 20.0 * f64::from(row));
        parts.push(format!(r#"<g stroke="{}" fill="{fill}">"#, line.colour));
        parts.push(format!(
            r#"<path d="M{} M{},{}h36" fill="none" stroke-dasharray="{dashes}"/>"#,
            path.join(" "),
            key.0 - 18.0,
            key.1
        ));
        parts.extend(
            places
                .iter()
                .chain([&key])
                .map(|(x, y)| format!(r#"<circle cx="{x:.1}" cy="{y:.1}" r="3"/>"#)),
        );
        parts.push(format!(
            r#"</g><text x="{}" y="{}" dy="4">{}{source}</text>"#,
            key.0 + 26.0,
            key.1,
            line.name
        ));
    }
    parts.join("\n") + "\n</svg>\n"
}
