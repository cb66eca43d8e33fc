//! Go's time layouts, which spell a format by showing how it would write 15:04:05 on Monday 2 January 2006.

use jiff::ZonedDateTime;

pub const DEFAULT_LAYOUT: &str = "20060102150405";

/// Each element with its strftime equivalent. Where one starts with another, the longer comes first.
const ELEMENTS: &[(&str, &str)] = &[
    ("January", "%B"),
    ("Jan", "%b"),
    ("Monday", "%A"),
    ("Mon", "%a"),
    ("MST", "%Z"),
    ("_2006", "_%Y"),
    ("2006", "%Y"),
    ("002", "%j"),
    ("01", "%m"),
    ("02", "%d"),
    ("03", "%I"),
    ("04", "%M"),
    ("05", "%S"),
    ("06", "%y"),
    ("15", "%H"),
    ("1", "%-m"),
    ("__2", "%_j"),
    ("_2", "%e"),
    ("2", "%-d"),
    ("3", "%-I"),
    ("4", "%-M"),
    ("5", "%-S"),
    ("PM", "%p"),
    ("pm", "%P"),
];

pub fn format(mut layout: &str, time: &ZonedDateTime) -> String {
    let mut text = String::new();
    while let Some(first) = layout.chars().next() {
        let named = ELEMENTS
            .iter()
            .find(|(element, _)| layout.starts_with(element));
        let named =
            named.map(|(element, pattern)| (element.len(), time.strftime(pattern).to_string()));
        let element = named
            .or_else(|| offset(layout, time))
            .or_else(|| fraction(layout, time));
        let (length, written) = element.unwrap_or((first.len_utf8(), first.into()));
        text += &written;
        layout = &layout[length..];
    }
    text
}

/// `-0700` and its kin. Those that start with `Z` write UTC as that letter.
fn offset(layout: &str, time: &ZonedDateTime) -> Option<(usize, String)> {
    let after = layout.strip_prefix(['-', 'Z'])?;
    let shape = ["070000", "07:00:00", "0700", "07:00", "07"]
        .into_iter()
        .find(|shape| after.starts_with(shape))?;
    let whole = time.strftime("%::z").to_string();
    let whole = if shape.contains(':') {
        whole
    } else {
        whole.replace(':', "")
    };
    let is_z = layout.starts_with('Z') && time.offset().is_zero();
    Some((
        shape.len() + 1,
        if is_z {
            "Z".into()
        } else {
            whole.chars().take(shape.len() + 1).collect()
        },
    ))
}

/// `.000` keeps trailing zeros, and `.999` drops them.
fn fraction(layout: &str, time: &ZonedDateTime) -> Option<(usize, String)> {
    let after = layout.strip_prefix(['.', ','])?;
    let digits = &after[..after.bytes().take_while(u8::is_ascii_digit).count()];
    let written = format!(
        "{}{:.width$}",
        &layout[..1],
        format!("{:09}", time.subsec_nanosecond()),
        width = digits.len().min(9)
    );
    match digits.as_bytes() {
        [] => None,
        zeros if zeros.iter().all(|&digit| digit == b'0') => Some(written),
        nines if nines.iter().all(|&digit| digit == b'9') => Some(
            written
                .trim_end_matches('0')
                .trim_end_matches(['.', ','])
                .into(),
        ),
        _ => None,
    }
    .map(|written| (digits.len() + 1, written))
}

#[test]
fn layouts_are_written_as_go_writes_them() {
    let time: ZonedDateTime = "2024-03-09T07:08:09.12+05:30[Asia/Kolkata]"
        .parse()
        .unwrap();
    for (layout, text) in [
        (DEFAULT_LAYOUT, "20240309070809"),
        ("060102_2006_002", "240309_2024_069"),
        (
            "Monday Mon January Jan 1/2 _2 __2 3:4:5PM 03pm MST",
            "Saturday Sat March Mar 3/9  9  69 7:8:9AM 07am IST",
        ),
        ("2006.01.02-05.000,999", "2024.03.09-09.120,12"),
        (
            "-0700 Z07:00 -07 -07:00:00 é",
            "+0530 +05:30 +05 +05:30:00 é",
        ),
    ] {
        assert_eq!(format(layout, &time), text);
    }
    assert_eq!(
        format("Z0700", &time.with_time_zone(jiff::tz::TimeZone::UTC)),
        "Z"
    );
}
