//! A mass-spring-damper for gmkf, with its exact Riccati solution.
