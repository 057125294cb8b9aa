"""A day at a walk-in clinic. Times are in minutes."""

import random
import statistics

import simpy

OPEN = 10 * 60


def simulate(nurses, fast_track, arrivals_per_hour=10):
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
            yield env.timeout(random.expovariate(arrivals_per_hour / 60))
            if env.now >= OPEN:
                return
            # Drawn on arrival, so that every scenario sees the same patients.
            minor = random.random() < 0.6
            minutes = random.gammavariate(2, 4 if minor else 14)
            env.process(patient(minor, minutes))

    env.process(door())
    env.run()  # Until the last patient has left.
    return {
        "wait": statistics.mean(waits),
        "longest_wait": max(waits),
        "overtime": max(env.now - OPEN, 0),
        "utilisation": sum(care) / (nurses * env.now),
    }
