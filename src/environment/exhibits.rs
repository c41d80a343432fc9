//! What an environment adds to a run's results.

use serde::{Deserialize, Serialize};

use crate::error::{Result, require};

/// Figures, pictures and files that an environment offers at the end of a run.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Exhibits {
    /// Figures for the summary's `environment` table.
    pub facts: serde_json::Map<String, serde_json::Value>,
    /// Pictures for the report.
    pub pictures: Vec<Picture>,
    /// The names and contents of files for the run folder.
    #[serde(skip)]
    pub files: Vec<(String, Vec<u8>)>,
}

impl Exhibits {
    /// Adds a number or a text to the summary.
    #[must_use]
    pub fn fact(mut self, name: impl Into<String>, value: impl Into<serde_json::Value>) -> Self {
        self.facts.insert(name.into(), value.into());
        self
    }

    /// Adds a picture to the report.
    #[must_use]
    pub fn picture(mut self, picture: Picture) -> Self {
        self.pictures.push(picture);
        self
    }

    /// Adds a file to the run folder. `name` is a plain file name.
    #[must_use]
    pub fn file(mut self, name: impl Into<String>, contents: impl Into<Vec<u8>>) -> Self {
        self.files.push((name.into(), contents.into()));
        self
    }
}

/// A field on an even grid over a rectangle, edges included, as plain data.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Picture {
    /// The heading.
    pub title: String,
    /// What `values` measure: the label of the colour bar. Pictures of one quantity share a colour scale.
    pub quantity: String,
    /// The width and the height of the rectangle.
    pub size: [f64; 2],
    /// The number of grid points from left to right.
    pub columns: usize,
    /// The field, row by row from the bottom left.
    pub values: Vec<f64>,
    /// A vector at each point, such as a velocity, or nothing.
    pub arrows: Vec<[f64; 2]>,
}

impl Picture {
    /// A field on the unit square, row by row from the bottom left.
    pub fn new(
        title: impl Into<String>,
        quantity: impl Into<String>,
        columns: usize,
        values: Vec<f64>,
    ) -> Result<Self> {
        let is_grid =
            columns >= 2 && values.len() / columns >= 2 && values.len().is_multiple_of(columns);
        let found = format_args!("{} values in {columns} columns", values.len());
        require(is_grid, "values", "a full grid of at least 2 by 2", found)?;
        require(
            values.iter().all(|value| value.is_finite()),
            "values",
            "finite numbers",
            "one that is not",
        )?;
        Ok(Self {
            title: title.into(),
            quantity: quantity.into(),
            size: [1.0; 2],
            columns,
            values,
            arrows: Vec::new(),
        })
    }

    /// Adds a vector at each grid point.
    pub fn with_arrows(self, arrows: Vec<[f64; 2]>) -> Result<Self> {
        require(
            arrows.len() == self.values.len(),
            "arrows",
            self.values.len(),
            arrows.len(),
        )?;
        Ok(Self { arrows, ..self })
    }
}
