//! Parses the numbers that users type, and that their files hold.

/// Parses a decimal or `0x` hexadecimal number, and returns `None` for any other text. A number that is
/// too large for `u128` becomes `u128::MAX`.
pub fn parse_number(text: &str) -> Option<u128> {
    let hex = text.strip_prefix("0x").or_else(|| text.strip_prefix("0X"));
    let digits = hex.unwrap_or(text);
    let radix = if hex.is_some() { 16 } else { 10 };
    if digits.is_empty() {
        return None;
    }
    let mut number: u128 = 0;
    for digit in digits.chars() {
        number = number.saturating_mul(radix.into()).saturating_add(digit.to_digit(radix)?.into());
    }
    Some(number)
}

/// The digits of an integer in C, without a suffix such as `UL`.
pub fn without_c_suffix(literal: &str) -> &str {
    literal.trim_end_matches(['u', 'U', 'l', 'L'])
}

/// Reads pairs of hex digits as bytes, in their order: "01ff" gives `[1, 255]`.
pub fn from_hex(digits: &str) -> Option<Vec<u8>> {
    let digit = |digit: u8| char::from(digit).to_digit(16);
    let (pairs, []) = digits.as_bytes().as_chunks() else {
        return None;
    };
    pairs.iter().map(|&[high, low]| Some((digit(high)? * 16 + digit(low)?) as u8)).collect()
}

/// Converts a size to `usize`. A size that is too large becomes `usize::MAX`, which every heap
/// refuses, instead of wrapping to a small size that would succeed.
pub fn saturate(number: impl TryInto<usize>) -> usize {
    number.try_into().unwrap_or(usize::MAX)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_decimal_or_hex_and_saturate() {
        assert_eq!(parse_number("010"), Some(10));
        assert_eq!(parse_number("0X4a"), Some(74));
        assert_eq!(parse_number("18446744073709551616"), Some(1 << 64));
        assert_eq!(parse_number(&"9".repeat(60)), Some(u128::MAX));
        for text in ["", "0x", "-1", "+1", "1.5", "1e3", "12 ", "ff"] {
            assert_eq!(parse_number(text), None, "{text:?}");
        }
    }
}
