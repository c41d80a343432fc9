//! The examples of release 0.1.0 compile and run.

#[macro_use]
#[path = "common/released.rs"]
mod released;

released_examples! {
    components_by_name: "fixtures/release-0.1.0/examples/components_by_name.rs",
    custom_covariance_map: "fixtures/release-0.1.0/examples/custom_covariance_map.rs",
    custom_environment: "fixtures/release-0.1.0/examples/custom_environment.rs",
    generic_composition: "fixtures/release-0.1.0/examples/generic_composition.rs",
}
