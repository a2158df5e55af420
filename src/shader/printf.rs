//! The formats of `debugPrintf`: those of C for numbers, and `%v2f` to `%v4f` and the like for
//! vectors.

use crate::spirv::NumberKind;

/// Of a width or a precision.
const MAX_DIGITS: usize = 400;

/// An integer with its upper bits clear, or the bits of an `f64`.
#[derive(Clone, Copy)]
pub struct Number {
    pub kind: NumberKind,
    pub bits: u64,
}

impl Number {
    /// As in C, a float shows its own bits to an integer's format.
    fn unsigned(self) -> u64 {
        let narrowed = (f64::from_bits(self.bits) as f32).to_bits().into();
        if self.kind.is_float && self.kind.bits < 64 {
            narrowed
        } else {
            self.bits
        }
    }

    fn signed(self) -> i64 {
        let unused = 64
            - if self.kind.is_float {
                self.kind.bits.max(32)
            } else {
                self.kind.bits
            };
        (self.unsigned() << unused) as i64 >> unused
    }

    fn float(self) -> f64 {
        if self.kind.is_float || self.kind.bits == 64 {
            f64::from_bits(self.bits)
        } else {
            f32::from_bits(self.bits as u32).into()
        }
    }
}

/// What follows a `%`.
struct Specifier<'a> {
    flags: &'a str,
    width: usize,
    precision: Option<usize>,
    components: usize,
    conversion: char,
}

fn take<'a>(text: &mut &'a str, wanted: impl Fn(char) -> bool) -> &'a str {
    let taken;
    (taken, *text) = text.split_at(text.find(|c| !wanted(c)).unwrap_or(text.len()));
    taken
}

fn take_number(text: &mut &str) -> usize {
    take(text, |c| c.is_ascii_digit())
        .bytes()
        .fold(0, |sum, digit| {
            MAX_DIGITS.min(sum * 10 + usize::from(digit - b'0'))
        })
}

fn take_marked_number(text: &mut &str, mark: char) -> Option<usize> {
    *text = text.strip_prefix(mark)?;
    Some(take_number(text))
}

/// As `1.5e+03`.
fn scientific(value: f64, precision: usize) -> (String, i32) {
    let text = format!("{value:.precision$e}");
    let (digits, exponent) = text.split_once('e').expect("the format has an exponent");
    (
        digits.into(),
        exponent.parse().expect("the exponent is a number"),
    )
}

fn hexadecimal(value: f64, precision: Option<usize>) -> String {
    const FRACTION_DIGITS: usize = 13;
    let (biased, fraction) = (
        (value.to_bits() >> 52) as i32,
        value.to_bits() & ((1 << 52) - 1),
    );
    let exponent = if value == 0.0 {
        0
    } else {
        biased.max(1) - 1023
    };
    let kept = precision.unwrap_or(FRACTION_DIGITS).min(FRACTION_DIGITS);
    let (whole, unit) = (
        u64::from(biased != 0) << 52 | fraction,
        1u64 << (4 * (FRACTION_DIGITS - kept)),
    );
    let rounds_up = (whole % unit * 2, whole / unit % 2) > (unit, 0);
    let digits = format!("{:01$x}", whole / unit + u64::from(rounds_up), kept + 1);
    let (first, rest) = digits.split_at(1);
    let rest = precision.map_or(rest.trim_end_matches('0').into(), |length| {
        format!("{rest:0<length$}")
    });
    format!(
        "0x{first}{}{rest}p{exponent:+}",
        if rest.is_empty() { "" } else { "." }
    )
}

impl<'a> Specifier<'a> {
    fn parse(mut text: &'a str) -> Option<(Self, &'a str)> {
        let (flags, width) = (
            take(&mut text, |c| "-+ #0".contains(c)),
            take_number(&mut text),
        );
        let precision = take_marked_number(&mut text, '.');
        let components = take_marked_number(&mut text, 'v').unwrap_or(1);
        take(&mut text, |c| c == 'l' || c == 'h');
        let conversion = text
            .chars()
            .next()
            .filter(|&c| "diouxXfFeEgGaA".contains(c))?;
        // The specification of the extension spells a 64-bit number `%ul`.
        let rest = text.strip_prefix("ul").unwrap_or(&text[1..]);
        (1..=4).contains(&components).then_some((
            Specifier {
                flags,
                width,
                precision,
                components,
                conversion,
            },
            rest,
        ))
    }

    fn magnitude(&self, value: f64) -> String {
        let precision = self.precision.unwrap_or(6);
        let trim = |digits: String| match digits.contains('.') && !self.flags.contains('#') {
            true => digits.trim_end_matches('0').trim_end_matches('.').into(),
            false => digits,
        };
        match self.conversion.to_ascii_lowercase() {
            _ if value.is_nan() => "nan".into(),
            _ if value.is_infinite() => "inf".into(),
            'f' => format!("{value:.precision$}"),
            'a' => hexadecimal(value, self.precision),
            'e' => {
                let (digits, exponent) = scientific(value, precision);
                format!("{digits}e{exponent:+03}")
            }
            _ => match (
                scientific(value, precision.max(1) - 1),
                precision.max(1) as i32,
            ) {
                ((_, exponent), figures) if (-4..figures).contains(&exponent) => {
                    trim(format!("{value:.0$}", (figures - 1 - exponent) as usize))
                }
                ((digits, exponent), _) => format!("{}e{exponent:+03}", trim(digits)),
            },
        }
    }

    fn render(&self, number: Number) -> String {
        let has = |flag| self.flags.contains(flag);
        let positive = ["+", " "]
            .into_iter()
            .find(|flag| self.flags.contains(flag))
            .unwrap_or("");
        let sign = |is_negative| if is_negative { "-" } else { positive };
        let (least, unsigned) = (self.precision.unwrap_or(1), number.unsigned());
        let marked = |mark| if has('#') && unsigned != 0 { mark } else { "" };
        let (prefix, digits) = match self.conversion {
            'd' | 'i' => (
                sign(number.signed() < 0),
                format!("{:0least$}", number.signed().unsigned_abs()),
            ),
            'u' => ("", format!("{unsigned:0least$}")),
            'o' => (marked("0"), format!("{unsigned:0least$o}")),
            'x' | 'X' => (marked("0x"), format!("{unsigned:0least$x}")),
            _ => (
                sign(number.float().is_sign_negative()),
                self.magnitude(number.float().abs()),
            ),
        };
        let width = self.width;
        let text = if has('-') {
            format!("{:<width$}", format!("{prefix}{digits}"))
        } else if has('0') && digits.starts_with(|c: char| c.is_ascii_hexdigit()) {
            format!("{prefix}{digits:0>0$}", width.saturating_sub(prefix.len()))
        } else {
            format!("{:>width$}", format!("{prefix}{digits}"))
        };
        if self.conversion.is_ascii_uppercase() {
            text.to_ascii_uppercase()
        } else {
            text
        }
    }
}

/// A `%` that starts no known format stays as it is.
/// Numbers that are missing or left over are shown to be.
pub fn format(mut pattern: &str, mut numbers: impl Iterator<Item = Number>) -> String {
    let mut text = String::new();
    while let Some((plain, rest)) = pattern.split_once('%') {
        text += plain;
        let Some((specifier, after)) = Specifier::parse(rest) else {
            text.push('%');
            pattern = rest.strip_prefix('%').unwrap_or(rest);
            continue;
        };
        let mut next = || {
            numbers
                .next()
                .map_or("<missing>".into(), |number| specifier.render(number))
        };
        text += &(0..specifier.components)
            .map(|_| next())
            .collect::<Vec<_>>()
            .join(", ");
        pattern = after;
    }
    text += pattern;
    match numbers.count() {
        0 => text,
        unused => format!("{} <{unused} more>", text.trim_end()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn float(value: f64) -> Number {
        Number {
            kind: NumberKind {
                is_float: true,
                bits: 32,
            },
            bits: value.to_bits(),
        }
    }

    fn integer(value: i64, bits: u8) -> Number {
        Number {
            kind: NumberKind {
                is_float: false,
                bits,
            },
            bits: value as u64 & u64::MAX >> (64 - bits),
        }
    }

    #[test]
    fn numbers_come_out_as_in_c() {
        let rows = [
            (
                "%d %i %u",
                vec![integer(-5, 32), integer(-2, 8), integer(-1, 32)],
                "-5 -2 4294967295",
            ),
            (
                "%5d|%-5d|%05d|%+d|%.3d",
                vec![integer(42, 32); 5],
                "   42|42   |00042|+42|042",
            ),
            (
                "%#x %X %o %lu %ul",
                vec![integer(255, 64); 5],
                "0xff FF 377 255 255",
            ),
            (
                "%f %.2f %08.3f",
                vec![float(-1.5); 3],
                "-1.500000 -1.50 -001.500",
            ),
            ("%e %.1E", vec![float(1536.0); 2], "1.536000e+03 1.5E+03"),
            (
                "%g %g %g %g",
                [100_000.0, 1e6, 0.000_125, 0.0].map(float).into(),
                "100000 1e+06 0.000125 0",
            ),
            (
                "%a %a %.1a %A",
                [1.0, 0.0, 1.21875, 10.0].map(float).into(),
                "0x1p+0 0x0p+0 0x1.4p+0 0X1.4P+3",
            ),
            (
                "%f %05F %x",
                [f64::NAN, f64::INFINITY, 1.0].map(float).into(),
                "nan   INF 3f800000",
            ),
            (
                "(%1.1v3f)",
                [1.0, 2.0, 3.0].map(float).into(),
                "(1.0, 2.0, 3.0)",
            ),
            ("100%% %s %n %v9f %", vec![], "100% %s %n %v9f %"),
            ("%d %d", vec![integer(1, 32)], "1 <missing>"),
            ("%d\n", vec![integer(1, 32); 3], "1 <2 more>"),
        ];
        for (pattern, numbers, expected) in rows {
            assert_eq!(format(pattern, numbers.into_iter()), expected);
        }
    }
}
