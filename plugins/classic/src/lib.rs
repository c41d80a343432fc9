//! Classic control problems for gmkf.
