//! Logs of a heater that invite a confident wrong controller: T′ = T + rate · (20 − T + u/2).

use std::fmt::Write;

use gmkf::Rng;

use crate::support::Desk;

fn heat(temperature: f64, power: f64, rate: f64) -> f64 {
    temperature + rate * (20.0 - temperature + 0.5 * power)
}

/// Rows of T, u and a further state, from the row's number and its temperature.
fn log(
    rows: usize,
    rate: f64,
    mut choose: impl FnMut(usize, &mut f64) -> [f64; 2],
) -> Vec<[f64; 3]> {
    let mut temperature = 45.0;
    let mut row = |number| {
        let [power, other] = choose(number, &mut temperature);
        let own = [temperature, power, other];
        temperature = heat(temperature, power, rate);
        own
    };
    (0..rows).map(&mut row).collect()
}

/// The ends of the range are among them, since plans keep to what was tried.
fn any_power(rng: &mut Rng) -> f64 {
    rng.uniform(-5.0, 105.0).clamp(0.0, 100.0)
}

fn at_random(rows: usize) -> Vec<[f64; 3]> {
    let rng = &mut Rng::new(0);
    log(rows, 0.1, |_, _| [any_power(rng), 0.0])
}

/// What `fit` says, and the actions at the `states`.
fn fit(rows: &[[f64; 3]], state: &str, cost: &str, states: &str) -> (String, Vec<f64>) {
    let (desk, mut text) = (Desk::new(), "time,T,u,other\n".to_owned());
    for (time, [temperature, power, other]) in rows.iter().enumerate() {
        writeln!(text, "{time},{temperature},{power},{other}").unwrap();
    }
    desk.write("log.csv", text);
    desk.write("states.csv", states);
    let action = "{ type = 'continuous', names = ['u'], low = 0, high = 100 }";
    desk.write("plant.toml", format!("[environment]\ntype = 'logged'\nstate = {state}\naction = {action}\nminimize = '{cost}'"));
    let said = desk
        .expect(0, "fit plant.toml log.csv --out run --no-report")
        .1;
    let answers = desk.run("predict run states.csv");
    let actions = answers
        .lines()
        .skip(1)
        .map(|row| row.rsplit(',').nth(2).unwrap().parse().unwrap());
    (said, actions.collect())
}

fn holding_45(rows: &[[f64; 3]]) -> (String, Vec<f64>) {
    fit(rows, "['T']", "(T - 45)^2", "T\n35\n44\n55\n")
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64]) {
    assert_eq!(found.len(), expected.len());
    assert!(
        found
            .iter()
            .zip(expected)
            .all(|(one, other)| (one - other).abs() < 0.5),
        "{found:?}"
    );
}

#[test]
fn a_pi_loop_is_warned_of_unless_it_is_dithered() {
    for dither in [0.0, 5.0] {
        let (rng, mut load, mut integral) = (&mut Rng::new(0), 0.0, 50.0);
        let rows = log(400, 0.1, |_, temperature| {
            load = 0.9 * load + 0.1 * rng.normal();
            *temperature += load;
            let error = 45.0 - (10.0 * *temperature).round() / 10.0;
            integral += error;
            [
                (integral + 6.0 * error + dither * rng.normal()).round(),
                0.0,
            ]
        });
        let said = holding_45(&rows).0;
        assert_eq!(
            said.contains("fixed function of the state and its past"),
            dither == 0.0,
            "{said}"
        );
        assert!(!said.contains("next row"), "{said}");
    }
}

#[test]
fn rounding_does_not_hide_a_proportional_controller() {
    let rng = &mut Rng::new(0);
    let mut rows = log(300, 0.1, |_, temperature| {
        *temperature += 0.2 * rng.normal();
        [50.0 + 8.0 * (45.0 - *temperature), 0.0]
    });
    rows.iter_mut()
        .for_each(|row| *row = [(10.0 * row[0]).round() / 10.0, row[1].round(), 0.0]);
    assert!(
        holding_45(&rows)
            .0
            .contains("is a fixed function of the state,")
    );
}

#[test]
fn an_action_in_the_wrong_row_is_warned_of_even_if_it_is_held() {
    for hold in [1, 2] {
        let rows = log(200, 0.1, |row, _| {
            [any_power(&mut Rng::new((row / hold) as u64)), 0.0]
        });
        let late: Vec<_> = rows
            .windows(2)
            .map(|pair| [pair[1][0], pair[0][1], 0.0])
            .collect();
        assert!(holding_45(&late).0.contains("up by one row"));
        let (said, actions) = holding_45(&rows);
        assert!(!said.contains("warning"), "{said}");
        assert_near(&actions, &[100.0, 68.0, 0.0]);
    }
}

#[test]
fn an_on_off_test_gives_full_heat_below_the_set_point() {
    let rows = log(600, 0.01, |row, _| [100.0 * (row / 120 % 2) as f64, 0.0]);
    assert_near(&holding_45(&rows).1, &[100.0, 100.0, 0.0]);
}

#[test]
fn two_set_points_leave_no_offset() {
    let rng = &mut Rng::new(0);
    let rows = log(300, 0.1, |row, _| {
        [rng.uniform(0.0, 100.0), [40.0, 52.0][row / 50 % 2]]
    });
    let (_, actions) = fit(
        &rows,
        "['T', 'other']",
        "(T - other)^2",
        "T,other\n40,40\n52,52\n",
    );
    assert_near(&actions, &[40.0, 64.0]);
}

#[test]
fn a_penalty_that_vanishes_is_warned_of_and_its_remedy_gives_the_riccati_law() {
    let mut rows = at_random(150);
    (1..rows.len()).for_each(|row| rows[row][2] = rows[row - 1][1]);
    let with = |last: &str| {
        fit(
            &rows,
            "['T', 'other']",
            &format!("(T - 45)^2 + 0.1*(u - {last})^2"),
            "T,other\n45,0\n",
        )
    };
    assert!(
        with("other")
            .0
            .contains("`u` and `other` is 0 in every step")
    );
    let (said, actions) = with("previous(other)");
    assert!(!said.contains("warning"), "{said}");
    assert_near(&actions, &[19.0]);
}

#[test]
fn the_mark_of_a_bad_value_is_left_out_with_its_rows() {
    let mut rows = at_random(150);
    [(60, -9999.0), (61, -9999.0), (100, 0.0)]
        .iter()
        .for_each(|&(row, mark)| rows[row][0] = mark);
    let (said, actions) = holding_45(&rows);
    assert!(
        said.contains("in rows 62, 63, 102, `T` jumps to -9999"),
        "{said}"
    );
    assert_near(&actions, &[100.0, 68.0, 0.0]);
}
