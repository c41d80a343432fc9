//! A release's examples as tests. They are as released, but for the visibility of `main`.
//!
//! Each release needs a program of its own, since they register the same names.

macro_rules! released_examples {
    ($($name:ident: $path:literal,)*) => {$(
        #[path = $path]
        mod $name;

        #[test]
        fn $name() {
            $name::main().unwrap();
        }
    )*};
}
