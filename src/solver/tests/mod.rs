mod faults;
mod pseudo_time;
