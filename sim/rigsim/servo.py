"""One tick of the machine's own loop: amplifier, valve, actuator and load train."""

import math

from rigctl.jit import inline, kernel
from rigctl.material.goal import Goal, strain_goal
from rigctl.material.model import NO_STOP
from rigctl.rigs.protocol import LOAD, STRAIN, STROKE
from rigsim.frame import MOST_GAIN, Frame
from rigsim.plant import HISTORY, Plant, Servo, series_compliance, signal, stroke

_BLEED_TIME = 0.05  # s, in which the load decays once the pressure is off
_LEAST_TRAVEL = 1e-11  # mm


def set_up(servo: Servo, frame: Frame) -> None:
    """Tune a zeroed struct."""
    servo.gain, servo.integral, servo.last, servo.before_last = frame.loop()
    servo.fixed = frame.tuning == "fixed"
    servo.command_gain = frame.command_gain
    servo.offset[:] = frame.by_column("offset")
    servo.delay = round(frame.delay / frame.tick)
    servo.commands[:] = servo.command = math.nan
    servo.dead_zone = frame.dead_zone * frame.stroke_rate * frame.tick
    servo.friction = frame.friction / frame.stiffness
    servo.gain_change, servo.gain_ticks = (
        frame.gain_change,
        math.ceil(frame.gain_period / frame.tick),
    )
    servo.lateness = frame.lateness * frame.ticks_per_period


@inline
def _travel_per_unit(plant: Plant, channel: int) -> float:
    """The stroke in mm that changes a channel by one, on the sound and elastic specimen."""
    elastic = plant.specimen.model.elastic
    per_stress = plant.length * elastic + plant.area * plant.frame_compliance
    if channel == STROKE:
        return 1.0
    return per_stress / plant.area if channel == LOAD else per_stress / elastic


@inline
def _demand(plant: Plant, command: float) -> float:
    """The change of the controlled channel that the valve asks for in this tick."""
    servo, channel = plant.servo, plant.channel
    error = servo.command_gain * command + servo.offset[channel] - signal(plant, channel)
    total = servo.total + servo.integral * error
    demand = servo.gain * (error + total)
    per_unit = _travel_per_unit(plant, channel)
    if abs(demand) * per_unit < plant.stroke_step:
        servo.total = total  # An open valve winds nothing up.
    if servo.gain_change and 3 * (plant.ticks % servo.gain_ticks) > 2 * servo.gain_ticks:
        demand *= 1 - servo.gain_change
    if servo.dead_zone:
        demand = math.copysign(max(abs(demand) - servo.dead_zone / per_unit, 0.0), demand)
    memory = servo.last * (servo.speed - demand) + servo.before_last * (
        servo.earlier_speed - demand
    )
    servo.speed, servo.earlier_speed = demand + memory, servo.speed
    if not servo.friction:
        return float(servo.speed)
    flow = servo.compressed + servo.speed * per_unit  # The piston sticks while the oil gives.
    servo.compressed = min(max(flow, -servo.friction), servo.friction)
    return float((flow - servo.compressed) / per_unit)


@kernel
def place_halves(plant: Plant, position: float) -> None:
    """Move the actuator with a broken specimen, which is elastic where its halves touch."""
    specimen, model = plant.specimen, plant.specimen.model
    opening = position - plant.play - model.strain * plant.length
    per_stress = plant.length * model.elastic + plant.area * plant.frame_compliance
    specimen.stress = min(opening, 0.0) / per_stress
    specimen.strain = model.strain + specimen.stress * model.elastic
    if specimen.outside:
        plant.gap = max(opening, 0.0)
    else:
        specimen.strain += max(opening, 0.0) / plant.length


@inline
def valve(plant: Plant, command: float) -> tuple[int, float]:
    """The channel that is to change in this tick, and by how much. NaN keeps the actuator still."""
    servo = plant.servo
    if servo.delay:
        servo.commands[plant.ticks % HISTORY] = command
        command = servo.commands[(plant.ticks - servo.delay) % HISTORY]
    if math.isfinite(command) and not plant.unpowered:
        return plant.channel, _demand(plant, command)
    servo.total = servo.speed = servo.earlier_speed = 0.0
    bleed = -plant.specimen.stress * plant.area * plant.tick / _BLEED_TIME
    return LOAD, bleed if plant.unpowered else 0.0


@inline
def actuate(plant: Plant, channel: int, change: float) -> tuple[Goal, float]:
    """Move as far as the actuator's speed allows: the goal and the stop stress of the specimen."""
    specimen, model = plant.specimen, plant.specimen.model
    direction, onward = 1.0 if change > 0 else -1.0, specimen.direction or 1.0
    resting = strain_goal(onward, specimen.strain), onward * NO_STOP
    travel = min(abs(change) * _travel_per_unit(plant, channel), plant.stroke_step)
    if travel < _LEAST_TRAVEL or direction * stroke(plant) >= plant.range[STROKE]:
        return resting
    if specimen.broken:  # Nothing now gives but the gap, so a strain needs less travel.
        free = abs(change) * plant.length if channel == STRAIN else travel
        place_halves(plant, stroke(plant) + direction * min(free, travel))
        return resting

    stop = direction * NO_STOP
    if direction * plant.play < plant.backlash:  # The load train is loose as the load changes sign.
        if direction * specimen.stress >= 0:
            plant.play += direction * min(travel, plant.backlash - direction * plant.play)
            return resting
        stop = 0.0
    series, fixed = series_compliance(plant), plant.servo.fixed and not plant.unpowered
    if channel == STRAIN:
        compliance = model.compliance if direction == model.direction else model.elastic
        most = (travel if fixed else plant.stroke_step) / (plant.length + series / compliance)
        step = min(abs(change) * (MOST_GAIN if fixed else 1.0), most)
        return strain_goal(direction, specimen.strain + direction * step), stop
    if channel == LOAD and not fixed:
        travel, wanted = plant.stroke_step, specimen.stress + change / plant.area
        stop = direction * min(direction * stop, direction * wanted)
    line = Goal(direction, specimen.strain, specimen.stress, 0.0, plant.length, series, travel)
    return line, stop
