//! A reservation service over three maps. Clerks book and cancel trips while an auditor checks
//! that every seat is either free or on exactly one booking.

use std::collections::BTreeMap;
use std::thread;

use hytm::{
    IdGenerator, ReadTransaction, StmResult, TCounter, TMap, TSortedMap, abort, atomically,
    atomically_with_err, read_only,
};

type Flight = &'static str;
type Customer = u32;
type BookingId = u64;

const FLIGHTS: [Flight; 4] = ["AMS-LIS", "LIS-GRU", "GRU-SCL", "SCL-AMS"];
const SEATS: u32 = 12;
const FARE: i64 = 250;
const CLERKS: usize = 3;
const REQUESTS: usize = 200;

#[derive(Debug)]
struct SoldOut;

#[derive(Default)]
struct Agency {
    free_seats: TMap<Flight, u32>,
    trips: TMap<BookingId, Vec<Flight>>,
    /// Ordered, so that a customer's bookings are one range.
    fares_paid: TSortedMap<(Customer, BookingId), i64>,
    /// Every sale adds to it, yet sales do not conflict over it.
    takings: TCounter,
    ids: IdGenerator,
}

impl Agency {
    fn new() -> Self {
        Self {
            free_seats: FLIGHTS.map(|flight| (flight, SEATS)).into_iter().collect(),
            ..Self::default()
        }
    }

    /// Books every leg, or none.
    fn book(&self, customer: Customer, legs: &[Flight]) -> Result<BookingId, SoldOut> {
        atomically_with_err(|tx| {
            for &flight in legs {
                match self.free_seats.get(tx, flight)? {
                    Some(free @ 1..) => self.free_seats.put(tx, flight, free - 1)?,
                    _ => return abort(SoldOut),
                }
            }
            let (id, fare) = (self.ids.next_id(), FARE * legs.len() as i64);
            self.trips.put(tx, id, legs.to_vec())?;
            self.fares_paid.put(tx, (customer, id), fare)?;
            self.takings.add(tx, fare)?;
            Ok(id)
        })
    }

    /// Cancels and refunds all of a customer's bookings.
    fn cancel_all(&self, customer: Customer) {
        atomically(|tx| {
            let theirs = (customer, BookingId::MIN)..=(customer, BookingId::MAX);
            for (key @ (_, id), fare) in self.fares_paid.range_to_vec(tx, theirs)? {
                for flight in self.trips.remove(tx, &id)?.expect("a fare belongs to a trip") {
                    self.free_seats.update(tx, flight, |free| free.map(|free| free + 1))?;
                }
                self.fares_paid.delete(tx, &key)?;
                self.takings.add(tx, -fare)?;
            }
            Ok(())
        });
    }

    /// Panics unless seats and money add up. It may do so inside the transaction, because even an
    /// attempt that is going to run again sees only a state that existed.
    fn audit(&self, tx: &mut ReadTransaction) -> StmResult<()> {
        let mut seats = BTreeMap::from_iter(self.free_seats.to_vec(tx)?);
        self.trips.for_each(tx, |_, legs| {
            legs.iter().for_each(|flight| *seats.entry(flight).or_default() += 1);
        })?;
        assert_eq!(seats, BTreeMap::from(FLIGHTS.map(|flight| (flight, SEATS))));

        let mut paid = 0;
        self.fares_paid.for_each(tx, |_, fare| paid += fare)?;
        assert_eq!(self.takings.get(tx)?, paid);
        assert_eq!(self.fares_paid.len(tx)?, self.trips.len(tx)?);
        Ok(())
    }
}

/// Serves random requests, and returns how many trips it sold.
fn clerk(agency: &Agency) -> usize {
    let mut sold = 0;
    for _ in 0..REQUESTS {
        let (customer, first_leg) = (fastrand::u32(..10), fastrand::usize(..FLIGHTS.len() - 1));
        if fastrand::u8(..3) == 0 {
            agency.cancel_all(customer);
        } else if agency.book(customer, &FLIGHTS[first_leg..first_leg + 2]).is_ok() {
            sold += 1;
        }
    }
    sold
}

fn main() {
    let agency = Agency::new();
    let mut audits = 0;
    let sold: usize = thread::scope(|scope| {
        let clerks = [(); CLERKS].map(|()| scope.spawn(|| clerk(&agency)));
        while !clerks.iter().all(|clerk| clerk.is_finished()) {
            read_only(|tx| agency.audit(tx));
            audits += 1;
        }
        clerks.into_iter().map(|clerk| clerk.join().expect("a clerk panicked")).sum()
    });
    read_only(|tx| agency.audit(tx));
    println!("{sold} trips sold; the books balanced then, and at {audits} audits on the way");
}
