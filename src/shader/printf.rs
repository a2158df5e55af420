//! Formats the messages of `debugPrintf`. Numbers take C's specifiers, and vectors take `%v2f` to
//! `%v4f` and the like.

use crate::spirv::NumberKind;

/// The limit on a width or a precision, which bounds the length of a message.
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
        let width = if self.kind.is_float {
            self.kind.bits.max(32)
        } else {
            self.kind.bits
        };
        // Shifting up and back down extends the sign.
        let unused = 64 - width;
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

/// Removes the leading characters that are `wanted`, and returns them.
fn take<'a>(text: &mut &'a str, wanted: impl Fn(char) -> bool) -> &'a str {
    let end = text.find(|c| !wanted(c)).unwrap_or(text.len());
    let (taken, rest) = text.split_at(end);
    *text = rest;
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

/// The digits and the decimal exponent of a value: "1.5" and 3 for 1500.
fn scientific(value: f64, precision: usize) -> (String, i32) {
    let text = format!("{value:.precision$e}");
    let (digits, exponent) = text.split_once('e').expect("the format has an exponent");
    (
        digits.into(),
        exponent.parse().expect("the exponent is a number"),
    )
}

/// C's `%a`, for a finite value that is not negative.
fn hexadecimal(value: f64, precision: Option<usize>) -> String {
    const FRACTION_BITS: usize = 52;
    const FRACTION_DIGITS: usize = FRACTION_BITS / 4;
    const EXPONENT_BIAS: i32 = 1023;
    let biased = (value.to_bits() >> FRACTION_BITS) as i32;
    let fraction = value.to_bits() & ((1 << FRACTION_BITS) - 1);
    let exponent = if value == 0.0 {
        0
    } else {
        biased.max(1) - EXPONENT_BIAS
    };
    let kept = precision.unwrap_or(FRACTION_DIGITS).min(FRACTION_DIGITS);
    // Zero and subnormal numbers have no implicit leading one.
    let significand = u64::from(biased != 0) << FRACTION_BITS | fraction;
    // The weight of the last digit that is kept.
    let unit = 1u64 << (4 * (FRACTION_DIGITS - kept));
    let truncated = significand / unit;
    let remainder = significand % unit;
    // Round to nearest, with ties to even.
    let rounds_up = remainder * 2 > unit || (remainder * 2 == unit && truncated % 2 == 1);
    let digits = format!("{:01$x}", truncated + u64::from(rounds_up), kept + 1);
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
        let flags = take(&mut text, |c| "-+ #0".contains(c));
        let width = take_number(&mut text);
        let precision = take_marked_number(&mut text, '.');
        let components = take_marked_number(&mut text, 'v').unwrap_or(1);
        // Length modifiers are skipped, since each number knows its own size.
        take(&mut text, |c| c == 'l' || c == 'h');
        let conversion = text
            .chars()
            .next()
            .filter(|&c| "diouxXfFeEgGaA".contains(c))?;
        // The specification of the extension spells a 64-bit number `%ul`.
        let rest = text.strip_prefix("ul").unwrap_or(&text[1..]);
        if !(1..=4).contains(&components) {
            return None;
        }
        let specifier = Specifier {
            flags,
            width,
            precision,
            components,
            conversion,
        };
        Some((specifier, rest))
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
            // `%g` chooses between the forms of `%f` and `%e` by the exponent.
            _ => {
                let (digits, exponent) = scientific(value, precision.max(1) - 1);
                let figures = precision.max(1) as i32;
                if (-4..figures).contains(&exponent) {
                    let decimals = (figures - 1 - exponent) as usize;
                    trim(format!("{value:.decimals$}"))
                } else {
                    format!("{}e{exponent:+03}", trim(digits))
                }
            }
        }
    }

    fn render(&self, number: Number) -> String {
        let has = |flag| self.flags.contains(flag);
        let positive = ["+", " "]
            .into_iter()
            .find(|flag| self.flags.contains(flag))
            .unwrap_or("");
        let sign = |is_negative| if is_negative { "-" } else { positive };
        // For an integer, the precision is the least number of digits.
        let least = self.precision.unwrap_or(1);
        let unsigned = number.unsigned();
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

/// Formats one message. A `%` that starts no known specifier stays as it is.
/// A missing number appears as `<missing>`, and those left over are counted at the end.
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
