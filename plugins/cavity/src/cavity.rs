//! The cavity as a function of its wall, and as an environment.

use std::fmt;

use gmkf::{
    ActionSpace, Environment, Exhibits, Result, Rng, Spaces, Step, StopFlag, Variable, require,
};

use crate::fields::Fields;
use crate::memory::Memory;
use crate::parameters::{Actions, CavityParameters};
use crate::solver::Solver;
use crate::{exhibits, wall};

const MAX_POINTS: usize = 513;
/// From this resolution on, a solve takes long enough to be worth logging at once.
const COSTLY_RESOLUTION: usize = 32;

/// The heated cavity: a flow solver, and the one-step design problem on it.
///
/// An action has a number per segment, bottom first. Its offsets are centred and shrunk to within ±amplitude, so
/// the hot wall's mean temperature is always 1.
///
/// ```
/// use gmkf_cavity::{Cavity, CavityParameters};
///
/// let mut parameters = CavityParameters::default();
/// parameters.segments = 4;
/// let cavity = Cavity::new(&parameters)?;
///
/// let uniform = cavity.nusselt(&[0.0; 4])?;
/// assert!((uniform - 2.245).abs() < 1e-3);
/// assert!(cavity.nusselt(&[1.0, 0.0, 0.0, 1.0])? < uniform);
/// # Ok::<(), gmkf::Error>(())
/// ```
pub struct Cavity {
    parameters: CavityParameters,
    solver: Solver,
    memory: Memory,
    /// Only steps heed it, so that a stopped run still gets its exhibits.
    stop: StopFlag,
}

gmkf::register_environment!("cavity", CavityParameters, Cavity::new);

impl Cavity {
    /// Validates the parameters and prepares the solver.
    pub fn new(parameters: &CavityParameters) -> Result<Self> {
        parameters.validate()?;
        let solver = Solver::new(parameters.physics(), parameters.degree())?;
        Ok(Self {
            parameters: parameters.clone(),
            solver,
            memory: Memory::default(),
            stop: StopFlag::default(),
        })
    }

    /// The polynomial degree in use: the one that was set, else the automatic one.
    pub fn resolution(&self) -> usize {
        self.parameters.degree()
    }

    /// The temperature that `action` gives each segment.
    pub fn wall_temperatures(&self, action: &[f64]) -> Result<Vec<f64>> {
        wall::temperatures(&self.parameters, action)
    }

    /// Solves for the mean Nusselt number. Fails if no steady flow is found.
    ///
    /// Each call solves afresh, and gives the same bits whatever was solved before.
    pub fn nusselt(&self, action: &[f64]) -> Result<f64> {
        self.solver
            .nusselt(&self.wall_temperatures(action)?, &StopFlag::default())
    }

    /// Solves for the temperature and the velocity on a grid with 2 to 513 `points` along each side.
    pub fn fields(&self, action: &[f64], points: usize) -> Result<Fields> {
        require(
            (2..=MAX_POINTS).contains(&points),
            "points",
            format_args!("2 to {MAX_POINTS}"),
            points,
        )?;
        self.solver.fields(
            &self.wall_temperatures(action)?,
            points,
            &StopFlag::default(),
        )
    }

    /// Everything that a remembered answer depends on.
    fn problem(&self) -> String {
        let CavityParameters {
            rayleigh,
            prandtl,
            segments,
            amplitude,
            actions,
            ..
        } = self.parameters;
        let resolution = self.resolution();
        format!(
            "Ra {rayleigh}, Pr {prandtl}, {segments} segments ({actions:?}, ±{amplitude}) at resolution {resolution}"
        )
    }
}

impl fmt::Debug for Cavity {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter
            .debug_struct("Cavity")
            .field("parameters", &self.parameters)
            .finish_non_exhaustive()
    }
}

impl Environment for Cavity {
    fn spaces(&self) -> Spaces {
        let CavityParameters {
            segments,
            amplitude,
            actions,
            ..
        } = self.parameters;
        let names = (1..=segments).map(|segment| format!("segment_{segment}"));
        let actions = match actions {
            Actions::Binary => ActionSpace::binary(names),
            Actions::Continuous => ActionSpace::continuous(
                names.map(|name| Variable::bounded(name, -amplitude, amplitude)),
            ),
        };
        Spaces::new([], actions)
    }

    fn reset(&mut self, _state: &mut [f64], _rng: &mut Rng) -> Result<()> {
        Ok(())
    }

    fn step(&mut self, _state: &mut [f64], action: &[f64], _rng: &mut Rng) -> Result<Step> {
        let wall = self.wall_temperatures(action)?;
        let nusselt = match self.memory.recall(&wall) {
            Some(nusselt) => nusselt,
            None => {
                let nusselt = self.solver.nusselt(&wall, &self.stop)?;
                self.memory.record(action, &wall, nusselt);
                nusselt
            }
        };
        Ok(Step::new(-nusselt.abs()).terminated(true))
    }

    fn exhibits(&mut self, design: Option<&[f64]>) -> Result<Exhibits> {
        let solve = |action: &[f64], points| self.fields(action, points);
        exhibits::gather(solve, &self.parameters, &self.memory, design)
    }

    fn snapshot(&self) -> Result<Vec<u8>> {
        self.memory.save(&self.problem())
    }

    fn restore(&mut self, snapshot: &[u8]) -> Result<()> {
        self.memory = Memory::load(snapshot, &self.problem())?;
        Ok(())
    }

    fn is_costly(&self) -> bool {
        self.resolution() >= COSTLY_RESOLUTION
    }

    fn watch(&mut self, stop: &StopFlag) {
        self.stop = stop.clone();
    }
}
