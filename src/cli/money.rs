//! Amounts of money, as every command shows them.

/// `$12.30`, `-$0.0042`: an amount under a cent keeps two more digits.
pub fn dollars(amount: f64) -> String {
    let sign = if amount < 0.0 { "-" } else { "" };
    let digits = if amount != 0.0 && amount.abs() < 0.01 { 4 } else { 2 };
    format!("{sign}${:.digits$}", amount.abs())
}
