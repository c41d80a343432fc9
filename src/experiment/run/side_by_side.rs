//! Trying several designs at once, each as soon as a copy of the environment is free.

use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};

use super::Run;
use super::copies::{Answer, Copies, Intake, News, Order, Retired};
use super::pace::Pace;
use crate::agent::Episode;
use crate::environment::Environment;
use crate::error::{Error, Result, require};
use crate::experiment::journal::Journal;
use crate::experiment::logged::Absent;
use crate::rng::{Rng, Stream};

/// As many as can be suggested at once.
const MAX_JOBS: usize = 1000;
/// As much as a single run has on the main thread.
const STACK_BYTES: usize = 8 << 20;

/// A copy of the environment, as the learner's thread sees it.
struct Job {
    orders: Sender<Order>,
    thread: JoinHandle<Retired>,
    state: JobState,
}

#[derive(PartialEq)]
enum JobState {
    Starting,
    Free,
    Trying(Vec<f64>),
    Failed,
}

impl Job {
    fn start(copies: &Arc<Copies>, copy: usize, own: Option<Box<dyn Environment>>) -> Result<Self> {
        let copies = Arc::clone(copies);
        let (orders, inbox) = mpsc::channel();
        let thread = thread::Builder::new()
            .stack_size(STACK_BYTES)
            .spawn(move || copies.serve(copy, own, inbox))
            .map_err(|cause| {
                Error::environment(format!("cannot start job {}: {cause}", copy + 1))
            })?;
        Ok(Self {
            orders,
            thread,
            state: JobState::Starting,
        })
    }

    fn design(&self) -> Option<Vec<f64>> {
        match &self.state {
            JobState::Trying(design) => Some(design.clone()),
            _ => None,
        }
    }
}

/// One call of `train` with several jobs.
struct Campaign<'a> {
    run: &'a mut Run,
    observer: &'a mut dyn FnMut(&Episode) -> Result<()>,
    copies: Arc<Copies>,
    jobs: Vec<Job>,
    pace: Pace,
    total: u64,
    /// Gives each design's episode its randomness, in the order of suggestion.
    seeds: Rng,
    /// After an error no design is begun, but those that are open are paid for, and so awaited.
    error: Option<Error>,
}

impl Run {
    /// Has [`train`](Self::train) keep this many copies of the config's environment busy on a one-step problem. Each
    /// gets a new design as soon as it is free, chosen with the open ones counted as pending.
    ///
    /// Episodes are numbered as their answers arrive, so with more than one job a run does not repeat bit for bit.
    /// The setting is not saved.
    pub fn set_jobs(&mut self, jobs: usize) -> Result<()> {
        require(
            (1..=MAX_JOBS).contains(&jobs),
            "jobs",
            format_args!("1 to {MAX_JOBS}"),
            jobs,
        )?;
        if jobs > 1 && !self.record.spaces.is_one_step() {
            let problem = "more than one is for one-step design problems, and this environment has a state; to use \
                 more cores here, sweep over seeds";
            return Err(Error::invalid("jobs", problem));
        }
        if jobs > 1 && self.config.is_logged() {
            return Err(Error::invalid(
                "jobs",
                "more than one needs an environment that the config can build",
            ));
        }
        self.jobs = jobs;
        Ok(())
    }

    /// Learns until `total` episodes are done. Gives false if the copies have memories that the run's own environment lacks.
    pub(super) fn run_side_by_side(
        &mut self,
        total: u64,
        observer: &mut dyn FnMut(&Episode) -> Result<()>,
    ) -> Result<bool> {
        let done = self.learner().episodes();
        let count = (self.jobs as u64).min(total - done) as usize;
        let pace = Pace::new(self.config.checkpoint_seconds()?);
        let mut stand_in = Absent::new(self.record.spaces.clone());
        stand_in.restore(&self.agent.environment.snapshot()?)?;
        let mut own = Some(std::mem::replace(
            &mut self.agent.environment,
            Box::new(stand_in),
        ));
        self.is_connected = false;
        let (sender, news) = mpsc::channel();
        let copies = Arc::new(Copies {
            config: self.config.clone(),
            spaces: self.record.spaces.clone(),
            stop: self.stop.clone(),
            intake: Mutex::new(Intake {
                journal: self.journal.take(),
                episodes: done,
                news: sender,
            }),
        });
        let mut campaign = Campaign {
            seeds: Rng::derive(self.learner().seed(), Stream::Jobs, done),
            run: self,
            observer,
            copies,
            jobs: Vec::new(),
            pace,
            total,
            error: None,
        };
        let started = (0..count).try_for_each(|copy| {
            campaign
                .jobs
                .push(Job::start(&campaign.copies, copy, own.take())?);
            Ok(())
        });
        campaign.note(started);
        campaign.direct(&news);
        campaign.finish()
    }
}

impl Campaign<'_> {
    /// Takes in news and hands out designs, until none is open and none is to come.
    fn direct(&mut self, news: &Receiver<News>) {
        loop {
            // Each design is chosen with all that has arrived.
            news.try_iter().for_each(|news| self.take_in(news));
            if self.run.stop.is_raised() {
                self.note(Err(Error::Interrupted));
            }
            let open: Vec<_> = self.jobs.iter().filter_map(Job::design).collect();
            let begun = self.run.learner().episodes() + open.len() as u64;
            let wants_more = self.error.is_none() && begun < self.total;
            if wants_more && self.hand_out(&open) {
                continue;
            }
            if open.is_empty() && !wants_more {
                return;
            }
            if let Ok(news) = news.recv() {
                self.take_in(news);
            }
        }
    }

    /// Gives a free job a design. False if there is nothing to do but wait.
    fn hand_out(&mut self, open: &[Vec<f64>]) -> bool {
        let Some(job) = self.jobs.iter_mut().find(|job| job.state == JobState::Free) else {
            return false;
        };
        match self.run.agent.next_design(open) {
            Ok(None) => return false,
            Ok(Some(design)) => {
                job.state = JobState::Trying(design.clone());
                let rng = Rng::new(rand::Rng::next_u64(&mut self.seeds));
                // A copy that takes no more orders has sent word of why.
                let _ = job.orders.send(Order { design, rng });
            }
            Err(error) => self.note(Err(error)),
        }
        true
    }

    fn take_in(
        &mut self,
        News {
            copy,
            outcome,
            design,
        }: News,
    ) {
        let job = &mut self.jobs[copy];
        job.state = JobState::Free;
        let taken = match (outcome, design) {
            (Ok(None), _) => Ok(()),
            (Ok(answer), Some(design)) => self.learn(&design, answer),
            (Err(Error::Abandoned(_)), Some(design)) => self.learn(&design, None),
            (outcome, _) => {
                job.state = JobState::Failed;
                outcome
                    .map(drop)
                    .map_err(|error| self.run.agent.unless_stopped(error))
            }
        };
        self.note(taken);
    }

    fn learn(&mut self, design: &[f64], answer: Option<Answer>) -> Result<()> {
        let run = &mut *self.run;
        if answer.is_some() && self.copies.intake().journal.is_some() {
            run.record.journal_rows += 1;
        }
        // An answer that is refused still ends its episode, so that the later ones keep their numbers.
        let learned = answer.map_or(Ok(()), |(step, outcomes)| {
            run.agent.take_answer(design, step, &outcomes)
        });
        let episode = run.agent.close_episode()?;
        run.note(episode);
        learned.map_err(|error| error.during(episode.number, 1))?;
        if self.error.is_none() {
            (self.observer)(&episode)?;
        }
        self.pace.when_due(|| {
            self.copies
                .intake()
                .journal
                .as_mut()
                .map_or(Ok(()), Journal::sync)?;
            run.checkpoint()
        })
    }

    fn note(&mut self, outcome: Result<()>) {
        if self.error.is_none() {
            self.error = outcome.err();
        }
    }

    /// Ends the copies, and gives the run its own environment back.
    fn finish(self) -> Result<bool> {
        let threads = self.jobs.into_iter().enumerate().filter_map(|(copy, job)| {
            // A copy that still waits in a queue is left to end by itself.
            (copy == 0 || job.state != JobState::Starting).then_some(job.thread)
        });
        // All are told to end before any is waited for.
        let threads: Vec<_> = threads.collect();
        let mut saw_all = true;
        for retired in threads.into_iter().filter_map(|thread| thread.join().ok()) {
            match retired {
                Retired::Own(environment) => {
                    self.run.agent.environment = environment;
                    self.run.is_connected = true;
                }
                Retired::Copy { has_memory } => saw_all &= !has_memory,
            }
        }
        self.run.journal = self.copies.intake().journal.take();
        self.error.map_or(Ok(saw_all), Err)
    }
}
