//! The heated cavity for gmkf: a steady Boussinesq solver and a design problem on it.
