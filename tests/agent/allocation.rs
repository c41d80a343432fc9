use crate::counting::bytes_so_far;
use crate::support::config;

#[test]
fn the_steps_of_an_episode_allocate_nothing() {
    let sequential = "learning.schedule=sequential";
    let fourier = "features.type=fourier features.low=[-5,-5] features.high=[5,5]";
    for kind in [
        "",
        "learning.target=sarsa exploration.type=ucb",
        "learning.schedule=td learning.step_size=1e-7",
        fourier,
        sequential,
        &format!(
            "{sequential} learning.target=sarsa representation.update=perturbed exploration.type=thompson"
        ),
        &format!("{sequential} representation.type=pce noise.drift=1e-6 noise.correlation=0.3"),
        &format!(
            "{sequential} learning.target=value noise.reward_variance=0.01 covariance_map.type=affine-cholesky"
        ),
    ] {
        let mut agent = config("msd", &format!("environment.process_noise=0.01 {kind}"))
            .build()
            .unwrap();
        let at_start = bytes_so_far();
        agent.run_episode(|_| Ok(())).unwrap();
        assert!(
            bytes_so_far() > at_start,
            "the counter must see the first episode's buffers"
        );
        let mut marks = Vec::with_capacity(100);
        agent
            .run_episode(|_| {
                marks.push(bytes_so_far());
                Ok(())
            })
            .unwrap();
        assert_eq!((marks.len(), marks[99]), (100, marks[0]), "{kind}");
    }
}
