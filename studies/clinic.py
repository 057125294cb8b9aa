"""A day at a walk-in clinic. Times are in minutes."""

import statistics

import simpy

OPEN = 10 * 60


def simulate(streams, nurses, fast_track, arrivals_per_hour=10):
    rng = streams["patients"]  # A NumPy generator, seeded for this replication.
    env = simpy.Environment()
    staff = simpy.PriorityResource(env, capacity=nurses)
    waits, care = [], []

    def patient(minor, minutes):
        arrived = env.now
        # The fast track lets minor cases go first.
        with staff.request(priority=0 if fast_track and minor else 1) as turn:
            yield turn
            waits.append(env.now - arrived)
            yield env.timeout(minutes)
            care.append(minutes)

    def door():
        while True:
            yield env.timeout(rng.exponential(60 / arrivals_per_hour))
            if env.now >= OPEN:
                return
            # Drawn on arrival, so that every scenario sees the same patients.
            minor = rng.random() < 0.6
            minutes = rng.gamma(2, 4 if minor else 14)
            env.process(patient(minor, minutes))

    env.process(door())
    env.run()  # Until the last patient has left.
    return {
        "wait": statistics.mean(waits),
        "longest_wait": max(waits),
        "overtime": max(env.now - OPEN, 0),
        "utilisation": sum(care) / (nurses * env.now),
    }
