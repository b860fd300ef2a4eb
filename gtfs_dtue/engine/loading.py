"""The forward pass: first come, first served loading of flows under hard capacity.

Riders with the same remaining legs who leave on the same train are one packet. A packet waits in the slot of the
first train that it could take, and the slots that leave a station in the same second make up a cohort.
"""

from typing import NamedTuple

import numpy as np

from gtfs_dtue.engine.crowding import cumulative_crowding_s
from gtfs_dtue.engine.problem import FULL, Trains, first_slot
from gtfs_dtue.utils.compiled import NEVER, Array, Row, inlined, kernel, part, record, rows

# Cohorts before `cutoff_s` all board, the one at it boards by `share`, and later ones stay. That is all that the
# backward pass needs to know of a loading.
BOARDING_CUTOFF = record("cutoff_s", floats="share")
LOAD = record(floats="riders boarded alighted left_behind")
PACKET = record("step link", floats="riders")  # `link` chains the packets of one slot
# A move takes `share` of the `riders` still waiting in packet `source` on their `step`, from hop `board` to hop
# `alight`, as part of packet `target`. They have `missed` that many trains there.
MOVE = record("source target step board alight missed", floats="share riders")
_WAITING = record("packet", floats="riders share_left")
_ROUNDING = 1e-9  # a cohort that overfills a train by no more than this fits


class Conditions(NamedTuple):
    """What a rider meets in a loaded network."""

    boarding_cutoffs: Array  # by slot
    crowded_s: Array  # see `cumulative_crowding_s`; empty unless riders mind crowding


class Loading(NamedTuple):
    """The outcome of a forward pass, and its working memory."""

    boarding_cutoffs: Array  # by slot
    loads: Array  # by hop
    packets: Array
    moves: Array  # in order; empty unless they are being recorded
    waiting: Array  # by slot
    front: Array  # by queue: the first slot in which anybody may still wait
    cursor: Array  # by queue
    step_packet: Array  # by step: its newest packet
    counts: Array  # packets and moves in use
    crowded_s: Array

    @property
    def conditions(self) -> Conditions:
        """All that pricing needs."""
        return Conditions(self.boarding_cutoffs, self.crowded_s)


def free_flow(trains: Trains) -> Conditions:
    """The conditions of an empty network."""
    return Conditions(rows(BOARDING_CUTOFF, len(trains.slots), cutoff_s=NEVER), np.empty(0))


@inlined
def boarding_share(boarding_cutoff: Row, cohort_s: int) -> float:
    """The share of a cohort's remaining riders who board at a gate."""
    return (
        1.0
        if cohort_s < boarding_cutoff.cutoff_s
        else boarding_cutoff.share
        if cohort_s == boarding_cutoff.cutoff_s
        else 0.0
    )


class Loader:
    """Loads flows onto trains. Each call overwrites the `Loading` that the one before returned."""

    def __init__(self, trains: Trains, steps: Array, *, record_moves: bool = False) -> None:
        self._trains = trains
        self._steps = steps
        queues = len(trains.queue_start) - 1
        self._loading = Loading(
            free_flow(trains).boarding_cutoffs,
            np.zeros(len(trains.hops), LOAD),
            np.empty(1024, PACKET),
            np.empty(1024 if record_moves else 0, MOVE),
            np.zeros(len(trains.slots), _WAITING),
            np.zeros(queues, np.int32),
            np.zeros(queues, np.int32),
            np.zeros(len(steps), np.int32),
            np.zeros(2, np.int64),
            np.empty(0),
        )

    def load(self, step: Array, slot: Array, riders: Array) -> Loading:
        """Load riders who start these steps in these slots. They are the first packets, in the order given."""
        while len(self._loading.packets) < 2 * len(riders) or not _load(
            self._trains, self._steps, step, slot, riders, self._loading
        ):
            size = max(2 * len(self._loading.packets), 4 * len(riders))
            moves = np.empty(2 * size if len(self._loading.moves) else 0, MOVE)
            self._loading = self._loading._replace(packets=np.empty(size, PACKET), moves=moves)
        if len(self._trains.comfort):
            return self._loading._replace(
                crowded_s=cumulative_crowding_s(self._trains.comfort, self._loading.loads["riders"])
            )
        return self._loading


@kernel
def _load(trains: Trains, steps: Array, step: Array, slot: Array, riders: Array, loading: Loading) -> bool:
    """Returns False if the packets or moves do not fit."""
    waiting = loading.waiting
    loads = loading.loads
    for cohort in waiting:
        cohort.packet = -1
        cohort.riders = 0.0
        cohort.share_left = 1.0
    for load in loads:
        load.alighted = 0.0
    for queue in range(len(loading.front)):
        loading.front[queue] = trains.queue_start[queue]
    for each_step in range(len(steps)):
        loading.step_packet[each_step] = -1
    for option in range(len(riders)):
        packet = loading.packets[option]
        packet.step = step[option]
        packet.riders = riders[option]
        _add_to_cohort(waiting[slot[option]], packet, option)
    loading.counts[0] = len(riders)
    loading.counts[1] = 0

    for rank, hop in enumerate(trains.order):
        load = loads[hop]
        capacity = trains.hops[hop].capacity
        aboard = 0.0 if trains.hops[hop].first else max(loads[hop - 1].riders - loads[hop - 1].alighted, 0.0)
        hop_slots = trains.hop_slots[trains.rank_start[rank] : trains.rank_start[rank + 1]]
        queued = 0.0
        anybody_waiting = False
        for hop_slot in hop_slots:
            queue = trains.slots[hop_slot].queue
            front = loading.front[queue]
            while front <= hop_slot and waiting[front].packet < 0:
                front += 1
            loading.front[queue] = front
            for earlier_slot in range(front, hop_slot + 1):
                queued += waiting[earlier_slot].riders
                anybody_waiting = True
        room = capacity - aboard
        cutoff_s = NEVER
        share = 0.0
        boarded = queued
        if queued > room - FULL:
            cutoff_s, share, boarded = _find_boarding_cutoff(trains, loading, hop_slots, room)
        for hop_slot in hop_slots:
            loading.boarding_cutoffs[hop_slot].cutoff_s = cutoff_s
            loading.boarding_cutoffs[hop_slot].share = share
        load.riders = aboard + boarded
        load.boarded = boarded
        load.left_behind = max(queued - boarded, 0.0)
        if anybody_waiting and cutoff_s >= 0 and not _board(trains, steps, loading, hop_slots):
            return False
    return True


@inlined
def _add_to_cohort(cohort: Row, packet: Row, packet_index: int) -> None:
    packet.link = cohort.packet
    cohort.packet = packet_index
    cohort.riders += packet.riders


@part
def _find_boarding_cutoff(trains: Trains, loading: Loading, hop_slots: Array, room: float) -> tuple[int, float, float]:
    """Admit cohorts in order until the train is full. Returns the gate, and the riders who board."""
    slots = trains.slots
    cursor = loading.cursor
    boarded = 0.0
    if room < FULL:
        return -1, 0.0, 0.0
    for hop_slot in hop_slots:
        cursor[slots[hop_slot].queue] = loading.front[slots[hop_slot].queue]
    while True:
        cohort_s = NEVER
        riders = 0.0
        for hop_slot in hop_slots:
            if cursor[slots[hop_slot].queue] <= hop_slot:
                cohort_s = min(cohort_s, slots[cursor[slots[hop_slot].queue]].departure_s)
        if cohort_s == NEVER:
            return NEVER, 0.0, boarded
        for hop_slot in hop_slots:
            queue = slots[hop_slot].queue
            while cursor[queue] <= hop_slot and slots[cursor[queue]].departure_s == cohort_s:
                riders += loading.waiting[cursor[queue]].riders
                cursor[queue] += 1
        if riders > room - boarded + _ROUNDING:
            return cohort_s, (room - boarded) / riders, room
        boarded += riders
        if room - boarded < FULL:
            return cohort_s, 1.0, boarded


@inlined
def _board(trains: Trains, steps: Array, loading: Loading, hop_slots: Array) -> bool:
    """Move the admitted riders into new packets, and send each to the queue of its next leg."""
    packets = loading.packets
    slots = trains.slots
    waiting = loading.waiting
    packet_count = loading.counts[0]
    move_count = loading.counts[1]
    recording = len(loading.moves) > 0
    first_new = packet_count
    train = slots[hop_slots[0]]
    for hop_slot in hop_slots:
        for earlier_slot in range(loading.front[slots[hop_slot].queue], hop_slot + 1):
            cohort = waiting[earlier_slot]
            share = boarding_share(loading.boarding_cutoffs[hop_slot], slots[earlier_slot].departure_s)
            if share == 0.0:
                break
            source = cohort.packet
            while source >= 0:
                step = packets[source].step
                riders = packets[source].riders * cohort.share_left
                target = loading.step_packet[step]
                if packet_count == len(packets) or (recording and move_count == len(loading.moves)):
                    return False
                if target < first_new:
                    target = packet_count
                    loading.step_packet[step] = target
                    packets[target].step = step
                    packets[target].riders = 0.0
                    packet_count += 1
                packets[target].riders += share * riders
                if recording:
                    move = loading.moves[move_count]
                    move.source = source
                    move.target = target
                    move.share = share
                    move.riders = riders
                    move.step = step
                    move.board = train.hop
                    move.missed = hop_slot - earlier_slot
                    move.alight = train.hop + trains.ridden[steps[step].ridden_start + train.pattern]
                    move_count += 1
                source = packets[source].link
            cohort.riders *= 1.0 - share
            cohort.share_left *= 1.0 - share
            if share == 1.0:
                cohort.packet = -1
    for target in range(first_new, packet_count):
        packet = packets[target]
        leg = steps[packet.step]
        alight = train.hop + trains.ridden[leg.ridden_start + train.pattern]
        loading.loads[alight].alighted += packet.riders
        if leg.next >= 0:
            alight_hop = trains.hops[alight]
            next_slot = first_slot(trains, steps[leg.next].queue, alight_hop.arrival_s + leg.after_s, alight_hop.rank)
            packet.step = leg.next
            _add_to_cohort(waiting[next_slot], packet, target)
    loading.counts[0] = packet_count
    loading.counts[1] = move_count
    return True
