//! Variables, conflicts, waiting, memory and statistics.
