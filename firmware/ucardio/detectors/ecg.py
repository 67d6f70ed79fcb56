"""R peaks from one ECG lead, of either polarity and any size.

`ecg_peaks` proposes peaks and this file judges them, oldest first. A peak that plainly repeats
the learned beat is reported 0.3 to 1 s after it. A doubtful one waits up to 3 s to see what
follows it, and learning takes 4.5 s. Heights are under 2**20, so a height times 512 is in range.
"""

from array import array
from builtins import abs, max, min

import micropython
from micropython import const

from ucardio.clock import TIME_MASK, elapsed
from ucardio.detectors.base import SignalDetector, require
from ucardio.detectors.beats import LONGEST_INTERVAL_MS, LONGEST_PAUSE_MS, BeatReporter
from ucardio.detectors.ecg_learning import (
    BLUNT_EDGE,
    CREDIBLE,
    DISTINCT,
    ISOLATED,
    LEARNING_MS,
    P_WAVE_EDGE,
    TWIN,
    close,
    period_ms,
)
from ucardio.detectors.ecg_peaks import BATCH, RATE_HZ, SHAPE_LENGTH, Peak, PeakFinder
from ucardio.dsp.shape import blend, likeness_q8
from ucardio.events import (
    BEAT_WIDTH,
    DOUBTFUL,
    FLAT,
    NOISE,
    ODD_SHAPE,
    PAUSED,
    VENTRICULAR_BEAT,
    EventQueue,
)
from ucardio.viper import bind, zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ucardio.detectors.ecg_pauses import Pauses
    from ucardio.detectors.ecg_start import WarmStart
    from ucardio.detectors.ecg_trace import Trace
    from ucardio.detectors.ecg_ventricular import Watch
    from ucardio.detectors.ecg_waves import Waves

# Likeness to the template, of 256
_ALIKE = const(218)
_SAME = const(230)

# Contrast with the surroundings, in 16ths
_CLEAR = const(48)
_LONE = const(96)
_CLEAN = const(128)
_MOST_CLARITY = const(256)

_FIRST_PERIOD_MS = const(1000)
_FAST_MS = const(450)  # periods
_SLOW_MS = const(1200)
_REFRACTORY_MS = const(200)
_SHORTEST_MS = const(160)  # only a fast heart repeats itself so soon
_T_WAVE_MS = const(360)  # after a beat, at any rate
_LATEST_T_WAVE_MS = const(520)  # at a slow one
_STALE_MS = const(2100)  # with no convincing beat for this long, the template is in doubt
_SUPPORT_MS = const(3000)
_NEARLY_A_PAUSE_MS = const(2800)
_LOST_MS = const(6000)
_LONG_AGO_MS = const(120_000)

# Times in the rhythm, as parts of its period
_T_WAVE_16THS = const(7)
_RIVAL_5THS = const(3)  # a peak that follows sooner competes for the same place
_PUNCTUAL_8THS = const(7)
_CROWDED_10THS = const(13)  # beats closer than this have no room for another between them
_HOLE_8THS = const(13)  # beats further apart have missed one
_PAUSE_HALVES = const(7)  # and beyond this the heart may have stopped

# Heights, as parts of a beat's
_FAINT_PART = const(8)  # one in this many
_STRONG_PART = const(2)
_P_WAVE_PART = const(3)
_COPY_PART = const(4)
_SMALLEST_8THS = const(3)
_LARGEST_3RDS = const(8)
_ENOUGH_16THS = const(5)  # for a beat anywhere, once an eighth of the noise is added
_NOISY = const(102)  # the noise's, of 256

_LEAST_TRUST = const(40)
_STRANGERS_TO_ADOPT = const(5)
_MOST_FLAT_STIRS = const(2)  # rejected peaks in 3 s that is flat and not noisy
_FOLLOW_SHIFT = const(3)  # averages move an eighth of the way to each new value
_NOISE_DECAY_SHIFT = const(5)

# Verdicts
_WAIT = const(0)
_IGNORE = const(1)  # part of the last beat
_REJECT = const(2)  # noise
_ACCEPT = const(3)
_CONVINCING = const(4)  # a beat on its own evidence


@micropython.viper
def _grade(
    height: int, level: int, period: int, interval: int, contrast: int, likeness: int, noise: int
) -> int:
    """A beat's flags, above a byte of its quality: the lesser of its trust and its clearness.

    A real beat has the usual height, stands out, has the usual shape, and comes on time. Trust is
    16, and 12 for each unit of the log of the odds of that, from a logistic fit.
    """
    if height > 3 * level:
        height = 3 * level
    trust = (79 * height if height < level else 97 * level - 18 * height) // level - 25
    trust += (contrast if contrast < _CLEAN else _CLEAN) // 3
    if likeness > 192:
        trust += (likeness - 192) >> 2
    off = interval - period if interval > period else period - interval
    trust -= 65 * (off if 2 * off < period else period >> 1) // period
    quality = 100 - 100 * noise // level
    contrast = (3 * contrast >> 1) - int(DISTINCT)
    if contrast < quality:
        quality = contrast
    if trust < quality:
        quality = trust
    flags = int(DOUBTFUL) if trust < _LEAST_TRUST else 0
    if likeness < _ALIKE:
        flags |= int(ODD_SHAPE)
    return flags << 8 | (quality if quality > 0 else 0)


class Ecg(SignalDetector):
    """Emits BEAT at each R peak, and PAUSE or UNREADABLE after 3 s with none.

    Each setting is a stage, which is imported only if it is on.
    """

    def __init__(
        self,
        rate_mhz: int,
        *,
        warm_start: bool = True,
        pauses: bool = True,
        ventricular: bool = True,
        waves: bool = True,
    ) -> None:
        require("rate_mhz", rate_mhz, 100_000, 32_000_000)
        super().__init__(rate_mhz, RATE_HZ, BATCH, EventQueue(40, BEAT_WIDTH))
        self._peaks = PeakFinder()
        self._reporter = BeatReporter(self.events)
        self._template = zeros("h", SHAPE_LENGTH)
        self._shape = zeros("h", SHAPE_LENGTH)  # of the peak being judged
        self._other = zeros("h", SHAPE_LENGTH)  # of a later one
        self._warm_start: WarmStart | None = None
        self._pauses: Pauses | None = None
        self._watch: Watch | None = None
        self._waves: Waves | None = None
        self._listeners: list[Pauses | Trace] = []  # to the samples
        if require("warm_start", warm_start, 0, 1):
            from ucardio.detectors import ecg_start

            self._warm_start = ecg_start.WarmStart(self._peaks)
        if require("pauses", pauses, 0, 1):
            from ucardio.detectors import ecg_pauses

            self._pauses = ecg_pauses.Pauses(self._is_alike)
            self._listeners.append(self._pauses)
        if require("ventricular", ventricular, 0, 1) | require("waves", waves, 0, 1):
            from ucardio.detectors import ecg_trace

            self._listeners.append(trace := ecg_trace.Trace())
            if ventricular:
                from ucardio.detectors import ecg_ventricular

                self._watch = ecg_ventricular.Watch(trace, self._reporter)
            if waves:
                from ucardio.detectors import ecg_waves

                self._waves = ecg_waves.Waves(trace)
        bind(self, "_advance _age pursue _judge_oldest _judge _compare _fits _accept _looks_atrial")
        self.reset()

    def reset(self, start_ms: int = 0) -> None:
        super().reset(start_ms)
        self._reporter.reset()
        if self._watch:
            self._watch.reset()
        if self._waves:
            self._waves.reset()
        self._level = 0  # height of a beat; 0 until one is learned
        self._noise = 0  # height of a rejected peak
        self._period_ms = _FIRST_PERIOD_MS
        self._sign = 1  # of the lobe that the template is centred on
        self._edge_q8 = 0  # sharpness over height, of the learned beat
        self._likeness = 0  # of the peak being judged
        self._last_sharpness = 0
        self._clarity_q4 = _MOST_CLARITY  # the contrast of recent beats
        self._strangers = 0  # punctual beats in a row that were unlike the template
        # Ages that saturate, not times that wrap.
        self._now_ms = start_ms & TIME_MASK
        self._since_beat_ms = self._since_convincing_ms = _LONG_AGO_MS
        self._silence_ms = self._stirs = 0
        self._ended = False

    def _begin(self, time_ms: int) -> None:
        self._peaks.begin(time_ms)
        for listener in self._listeners:
            listener.begin(time_ms)
        if self._warm_start:
            self._warm_start.begin(time_ms)
        gap_ms = (time_ms - self._now_ms) & TIME_MASK
        if self._watch:
            self._watch.resume(time_ms, gap_ms)
        self._age(gap_ms)
        self._silence_ms = self._stirs = 0
        self._ended = False

    def _process(self, samples: "array[int]", count: int) -> None:
        if self._listeners:  # an empty loop costs more than this
            for listener in self._listeners:
                listener.process(samples, count)
        peaks = self._peaks
        news = peaks.process(samples, count, self.probe)
        if not peaks.oldest:
            self._advance(peaks.settled_ms)
        elif news or self._seen_past(peaks.oldest, _SUPPORT_MS):
            self.pursue(self._judge_oldest)

    def _end(self) -> None:
        end_ms = self._peaks.newest_ms
        self._peaks.end(self._batch, self.probe)
        self._ended = True
        self.pursue(self._judge_oldest)
        self._advance(end_ms)

    def _lose(self, time_ms: int, reason: int) -> None:
        self._reporter.lose(time_ms, reason)

    # Time

    def _advance(self, time_ms: int) -> None:
        """Move on to a time before which every peak is judged, and report each 3 s of silence."""
        if (step := elapsed(time_ms, self._now_ms)) <= 0:
            return
        self._age(step)
        self._silence_ms += step
        while self._silence_ms > LONGEST_INTERVAL_MS:
            self._silence_ms -= LONGEST_INTERVAL_MS
            self._report_silence((time_ms - self._silence_ms) & TIME_MASK)
            self._stirs = 0
        if self._watch:
            self._watch.advance(time_ms, self.probe)

    def _report_silence(self, end_ms: int) -> None:
        """The 3 s up to this time are a pause, part of a ventricular rhythm, or unreadable."""
        watch, pauses, reporter = self._watch, self._pauses, self._reporter
        if watch:
            watch.advance(end_ms, self.probe)
        silence_ms = self._since_beat_ms - self._silence_ms
        unbroken = reporter.last_ms >= 0 and silence_ms < LONGEST_PAUSE_MS
        if pauses and unbroken and pauses.lasts_until(end_ms, self.probe):
            reporter.pause(end_ms, silence_ms)
        elif not (watch and watch.lingers):
            reason = NOISE if self._stirs > _MOST_FLAT_STIRS else FLAT
            reporter.lose((end_ms - LONGEST_INTERVAL_MS) & TIME_MASK, reason)

    def _age(self, step: int) -> None:
        self._now_ms = (self._now_ms + step) & TIME_MASK
        self._since_beat_ms += step
        self._since_convincing_ms += step
        if self._since_convincing_ms > _LONG_AGO_MS:
            self._since_convincing_ms = _LONG_AGO_MS
            self._since_beat_ms = min(self._since_beat_ms, _LONG_AGO_MS)

    def _seen_past(self, peak: Peak, span_ms: int) -> bool:
        """Whether every peak less than `span_ms` after this one has been found."""
        return self._ended or elapsed(self._peaks.settled_ms, peak.time_ms) >= span_ms

    # Judging

    def pursue(self, work: "Callable[[], object]") -> None:
        """Do it until it is done. A `Pipeline` that is short of time takes this over."""
        while work():
            pass

    def _judge_oldest(self) -> "Peak | None":
        """Gives the next to judge, if that can be done now."""
        peaks = self._peaks
        if not (peak := peaks.oldest):
            return None
        self._advance(peak.time_ms)
        verdict = self._judge(peak)
        if verdict == _WAIT:
            return None
        if self.probe:
            self.probe.value("verdict", verdict)
        if verdict >= _ACCEPT:
            self._accept(peak, verdict)
        elif verdict == _REJECT:
            level = self._level
            height = peak.height if peak.height < level else level
            self._noise += (height - self._noise) >> _FOLLOW_SHIFT
            if _FAINT_PART * height >= level:
                self._stirs += 1
            if self._pauses:
                self._pauses.hear(peak, level)
        peaks.release()
        return peaks.oldest

    def _judge(self, peak: Peak) -> int:
        level = self._level
        height = peak.height
        since_beat = self._since_beat_ms
        stale = self._since_convincing_ms > _STALE_MS
        if since_beat < _REFRACTORY_MS and (
            since_beat < _SHORTEST_MS
            or self._period_ms >= _FAST_MS
            or self._compare(peak, self._shape) < _SAME
        ):
            return _IGNORE
        silence = self._silence_ms  # since a beat, or since a gap that may have hidden one
        t_wave = 2 * peak.sharpness < self._last_sharpness and (
            silence < _T_WAVE_MS
            or (silence < _LATEST_T_WAVE_MS and 16 * silence < _T_WAVE_16THS * self._period_ms)
        )
        within_noise = 4 * height < 5 * self._noise and _STRONG_PART * height < level
        faint = within_noise or _FAINT_PART * height < level
        if faint and not stale:
            return _IGNORE if t_wave else _REJECT

        likeness = self._likeness = self._compare(peak, self._shape) if level else 0
        if t_wave and likeness < _SAME:
            return _IGNORE
        if stale:
            familiar = likeness >= _SAME and self._fits(peak) and close(height, level)
            if not familiar:
                if not self._seen_past(peak, LEARNING_MS):
                    return _WAIT
                if self._learn(peak):
                    return _CONVINCING
                warm = None if level else self._warm_start
                if warm and self._start_from(
                    warm.seed, warm.period_ms(peak, self._shape, self._other)
                ):
                    self._since_convincing_ms = 0
                    return self._judge(peak)
                if faint or self._since_convincing_ms > _LOST_MS:
                    return _REJECT
                self._compare(peak, self._shape)  # which learning used as scratch
        else:
            familiar = likeness >= _ALIKE and self._fits(peak)

        repeats_the_beat = familiar and likeness >= _SAME and _STRONG_PART * height > level
        if repeats_the_beat:
            punctual = 8 * since_beat > _PUNCTUAL_8THS * self._period_ms
            if punctual or 256 * self._noise < _NOISY * level:
                return _CONVINCING
        convincing = familiar or (not stale and self._stands_out(peak))
        verdict = self._weigh(peak, convincing)
        return _CONVINCING if convincing and verdict == _ACCEPT else verdict

    def _weigh(self, peak: Peak, supported: bool) -> int:
        """Judge a doubtful peak by whether the rhythm has a place for it.

        It also needs a convincing peak within the next 3 s, unless it is one itself: that is
        what stops beats at once when the ECG gives way to noise.
        """
        level = self._level
        period = self._period_ms
        quiet = 256 * self._noise < _NOISY * level
        if (quiet or period > _SLOW_MS) and self._looks_atrial(peak):
            return _REJECT
        until_strong = strong_merit = strong_likeness = rival = 0
        later: Peak | None = peak
        while later and not (supported and until_strong):
            later = self._peaks.after(later)
            if not later or (ahead := elapsed(later.time_ms, peak.time_ms)) >= _SUPPORT_MS:
                if not self._seen_past(peak, _SUPPORT_MS):
                    return _WAIT
                break
            likeness = self._compare(later, self._other)
            if not until_strong:
                merit = self._merit(later, likeness)
                if _STRONG_PART * merit > level:
                    until_strong = ahead
                    strong_merit = merit
                    strong_likeness = likeness
                elif 5 * ahead < _RIVAL_5THS * period:
                    rival = max(rival, merit)
            if (likeness >= _ALIKE and self._fits(later)) or self._stands_out(later):
                supported = True

        likeness = self._likeness
        merit = self._merit(peak, likeness)
        since_beat = self._since_beat_ms
        until_strong = until_strong or _LONG_AGO_MS
        span = since_beat + until_strong
        outshone = until_strong < _REFRACTORY_MS and strong_merit > merit
        if outshone or not supported:
            return _REJECT
        crowds_the_rhythm = (
            10 * span < _CROWDED_10THS * period and 8 * since_beat < _PUNCTUAL_8THS * period
        )
        if crowds_the_rhythm:
            clean = quiet and peak.contrast_q4 > _CLEAR and self._clarity_q4 > _CLEAN
            impostor_follows = strong_likeness < likeness and strong_likeness < _ALIKE
            beat = _STRONG_PART * merit > level and (clean or impostor_follows)
            beat = beat or self._is_small_beat(peak, quiet)
        else:
            # The best peak in a hole is a beat however small, as a search back would find.
            in_a_hole = (
                8 * span > _HOLE_8THS * period
                and 5 * since_beat > _RIVAL_5THS * period
                and 16 * until_strong > _T_WAVE_16THS * period
            )
            fills_the_hole = (
                in_a_hole
                and merit >= rival
                and (2 * span < _PAUSE_HALVES * period or likeness >= _ALIKE)
            )
            beat = fills_the_hole or 16 * merit > _ENOUGH_16THS * level + 2 * self._noise
        return _ACCEPT if beat else _REJECT

    def _compare(self, peak: Peak, shape: "array[int]") -> int:
        self._peaks.copy_shape(peak, self._sign, shape)
        return likeness_q8(self._template, shape, SHAPE_LENGTH)

    def _is_alike(self, peak: Peak) -> bool:
        return self._compare(peak, self._other) >= _ALIKE

    def _looks_atrial(self, peak: Peak) -> bool:
        """Small and blunt beside the beats. Less will do among slow ones, which may be wide."""
        height, level = peak.height, self._level
        edge_q8 = (peak.sharpness << 8) // height
        if self._period_ms > _SLOW_MS and _STRONG_PART * height < level and edge_q8 < P_WAVE_EDGE:
            return True
        blunt = edge_q8 < BLUNT_EDGE and 4 * edge_q8 < 3 * self._edge_q8
        return blunt and _P_WAVE_PART * height < level

    def _is_small_beat(self, peak: Peak, quiet: bool) -> bool:
        """A lesser copy of the beat, as when heights alternate, or alone on a silent line."""
        height, level, contrast_q4 = peak.height, self._level, peak.contrast_q4
        as_sharp = 4 * ((peak.sharpness << 8) // height) >= 3 * self._edge_q8
        copy = self._likeness >= TWIN and as_sharp
        if copy and quiet and _COPY_PART * height > level and contrast_q4 >= ISOLATED:
            return True
        silent = _FAINT_PART * self._noise < level
        return silent and _P_WAVE_PART * height > level and contrast_q4 >= _LONE

    def _fits(self, peak: Peak) -> bool:
        height = peak.height
        level = self._level
        return (
            peak.contrast_q4 >= DISTINCT
            and 8 * height > _SMALLEST_8THS * level
            and 3 * height < _LARGEST_3RDS * level
        )

    def _stands_out(self, peak: Peak) -> bool:
        return peak.contrast_q4 >= ISOLATED and 8 * peak.height > _SMALLEST_8THS * self._level

    def _merit(self, peak: Peak, likeness: int) -> int:
        """The height, discounted for an unfamiliar shape as far as the signal is noisy."""
        doubt_q8 = min(256, 512 * self._noise // self._level)
        likeness = max(0, min(likeness, 256))
        return peak.height * (256 - (doubt_q8 * (256 - (likeness * likeness >> 8)) >> 8)) >> 8

    # Learning

    def _learn(self, peak: Peak) -> bool:
        """Take the peak as the beat if it and those like it make a heart."""
        # In a heart block, small blunt waves go on regularly after the beats have stopped.
        if self._since_convincing_ms < _LONG_AGO_MS and self._looks_atrial(peak):
            return False
        return self._start_from(
            peak, period_ms(self._peaks, peak, CREDIBLE, self._shape, self._other)
        )

    def _start_from(self, seed: Peak, period: int) -> bool:
        if period:
            self._adopt(seed)
            self._level, self._noise, self._period_ms = seed.height, 0, period
            self._likeness = self._compare(seed, self._shape)
        return period > 0

    def _adopt(self, peak: Peak) -> None:
        self._sign = -1 if peak.extreme < 0 else 1
        self._edge_q8 = (peak.sharpness << 8) // peak.height
        self._strangers = 0
        self._peaks.copy_shape(peak, self._sign, self._template)

    def _accept(self, peak: Peak, verdict: int) -> None:
        level = self._level
        period = self._period_ms
        since_beat = self._since_beat_ms
        likeness, contrast_q4 = self._likeness, peak.contrast_q4
        alike = likeness >= _ALIKE
        # Familiar beats are all timed on one lobe, so that R and S of equal size cannot swap.
        time_ms = self._peaks.crest_ms(peak, self._sign if alike else 0)
        grade = _grade(peak.height, level, period, since_beat, contrast_q4, likeness, self._noise)
        flags = grade >> 8

        punctual = 8 * since_beat > _PUNCTUAL_8THS * period
        if alike:
            blend(self._template, self._shape, SHAPE_LENGTH, _FOLLOW_SHIFT)
            if punctual:
                self._strangers = 0
        elif punctual and contrast_q4 >= ISOLATED:
            self._strangers += 1
            if self._strangers == _STRANGERS_TO_ADOPT:
                self._adopt(peak)
                if self._waves:
                    self._waves.reset()
        # Limited steps, so that one artefact moves neither far.
        self._level += (min(peak.height, level + (level >> 1)) - level) >> _FOLLOW_SHIFT
        if since_beat <= LONGEST_INTERVAL_MS:
            self._period_ms += (min(since_beat, 2 * period) - period) >> _FOLLOW_SHIFT
        self._noise -= self._noise >> _NOISE_DECAY_SHIFT
        clarity_q4 = contrast_q4 if contrast_q4 < _MOST_CLARITY else _MOST_CLARITY
        self._clarity_q4 += (clarity_q4 - self._clarity_q4) >> 2
        self._last_sharpness = peak.sharpness
        self._since_beat_ms = self._silence_ms = self._stirs = 0
        if verdict == _CONVINCING:
            self._since_convincing_ms = 0

        if watch := self._watch:
            edge_q8 = (peak.sharpness << 8) // peak.height
            sharp_or_slow = edge_q8 >= BLUNT_EDGE or period > _FAST_MS
            watch.orderly_beats += sharp_or_slow and likeness >= _SAME and contrast_q4 >= ISOLATED
            if watch.going:
                return
            if watch.suspects:
                flags |= DOUBTFUL
            if period < _FAST_MS and edge_q8 < P_WAVE_EDGE:  # a run of broad beats
                flags |= VENTRICULAR_BEAT
        p_wave = 0
        if waves := self._waves:
            flags = waves.examine(time_ms, flags, since_beat, period)
            p_wave = waves.p_wave
        amplitude = abs(peak.extreme)
        if pauses := self._pauses:
            overdue = 2 * since_beat > 3 * period or since_beat > _NEARLY_A_PAUSE_MS
            if (
                overdue
                and self._reporter.last_ms >= 0
                and pauses.lasts_until(peak.time_ms, self.probe)
            ):
                flags |= PAUSED
            pauses.follow(peak.time_ms, amplitude, flags)
        self._reporter.beat(time_ms, amplitude, grade & 0xFF, flags, p_wave)
