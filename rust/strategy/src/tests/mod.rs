mod brackets;
mod conditional;
mod engines;
mod fixed_work;
mod portfolio;
mod systems;
mod workers;

use flowrel_model::lower::lower;
use flowrel_model::problem::Problem;
use flowrel_model::reduce::{Block, reduce};
use flowrel_model::testing::{self, control};

fn grid(rows: usize, columns: usize) -> Problem {
    let (network, question) = testing::grid(rows, columns, 5);
    lower(&network, question).unwrap()
}

fn only_block(problem: &Problem) -> Block {
    let [block] =
        reduce(&problem.model, problem.goal, false, &control(|_| ())).blocks.try_into().ok().unwrap();
    block
}
