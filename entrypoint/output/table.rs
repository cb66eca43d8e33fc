//! Aligned columns.

use unicode_width::UnicodeWidthStr;

#[derive(Clone, Copy)]
pub enum Colour {
    Red = 31,
    Green = 32,
    Yellow = 33,
}

pub struct Table(Vec<(Option<Colour>, Vec<String>)>);

impl Table {
    pub fn new(headings: &[&str]) -> Self {
        Self(vec![(
            None,
            headings.iter().map(|heading| (*heading).into()).collect(),
        )])
    }

    pub fn row(&mut self, colour: Option<Colour>, cells: impl IntoIterator<Item = String>) {
        self.0.push((
            colour,
            cells
                .into_iter()
                .map(|cell| cell.replace(char::is_control, " "))
                .collect(),
        ));
    }

    pub fn render(&self, colours: bool) -> String {
        let width = |column: usize| {
            self.0
                .iter()
                .filter_map(|(_, cells)| cells.get(column))
                .map(|cell| cell.width())
                .max()
        };
        let widths: Vec<_> = (0..).map_while(width).collect();
        let line = |(colour, cells): &(Option<Colour>, Vec<String>)| {
            let padded = cells
                .iter()
                .zip(&widths)
                .map(|(cell, width)| format!("{cell}{}", " ".repeat(width - cell.width() + 2)));
            match (
                padded.collect::<String>().trim_end(),
                colour.filter(|_| colours),
            ) {
                (text, Some(colour)) => format!("\x1b[{}m{text}\x1b[0m\n", colour as u8),
                (text, None) => format!("{text}\n"),
            }
        };
        self.0.iter().map(line).collect()
    }
}
