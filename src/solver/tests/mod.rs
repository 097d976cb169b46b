mod faults;
mod unequal_steps;
