//! Policy files, checked and resolved to plain settings.
