// What the mouse does.

const GRAB_PX = 9;
const DRAG_PX = 4;

function timeAt({ clientX }, target, [start, end] = view) {
  const across = clientX - target.getBoundingClientRect().left - MARGIN.l;
  return clamp(start + (across / plotWidth(target)) * (end - start), 0, data.duration_s);
}

/** The onset above or below the pointer, and whether the pointer is on its very mark. */
function onsetUnder(event, channel) {
  const [time, pixelS] = [timeAt(event, channel.element), viewLength() / plotWidth(channel.element)];
  const onset = channel.beats.onset[beatAt(channel, time + GRAB_PX * pixelS)];
  if (!(onset > time - GRAB_PX * pixelS) || !channel.range || viewLength() > CLOSE_VIEW_S) return {};
  const y = channel.element.getBoundingClientRect().top + channel.yOf(valueAt(channel, onset));
  return { onset, isOnMark: Math.abs(event.clientY - y) <= GRAB_PX };
}

/** Calls `drag` once the pointer has really moved, then `drop` with whether it has. */
function follow(pressed, drag, drop) {
  const target = pressed.currentTarget;
  let hasMoved = false;
  document.activeElement.blur();
  target.setPointerCapture(pressed.pointerId);
  const onMove = (event) => (hasMoved ||= Math.abs(event.clientX - pressed.clientX) >= DRAG_PX) && drag(event);
  target.addEventListener("pointermove", onMove);
  target.onpointerup = target.onpointercancel = (event) => {
    target.removeEventListener("pointermove", onMove);
    target.onpointerup = target.onpointercancel = null;
    draggedOnset = null;
    if (event.type === "pointerup") drop?.(event, hasMoved);
    redraw();
  };
}

function startPanning(pressed) {
  const [[start, end], pixelS] = [view, viewLength() / plotWidth(pressed.currentTarget)];
  follow(pressed, ({ clientX }) => {
    const seconds = (pressed.clientX - clientX) * pixelS;
    show(start + seconds, end + seconds);
  });
}

for (const channel of channels) {
  const lane = channel.element;
  lane.onpointerdown = (pressed) => {
    if (pressed.button) return startPanning(pressed);
    const { onset, isOnMark } = onsetUnder(pressed, channel);
    const pressedAt = timeAt(pressed, lane);
    const anchor = pressed.shiftKey ? selection.anchor : pressedAt;
    const isMove = isOnMark && !pressed.shiftKey;
    const movedTo = (event) => onset + timeAt(event, lane) - pressedAt;
    const drag = (event) => {
      if (isMove) draggedOnset = { channel, time: movedTo(event) };
      else selectSpan(channel, anchor, timeAt(event, lane));
      redraw();
    };
    follow(pressed, drag, (event, hasMoved) => {
      if (hasMoved && isMove) addOnset(channel, movedTo(event), onset);
      else if (hasMoved || pressed.shiftKey) selectSpan(channel, anchor, timeAt(event, lane));
      else selectBeat(channel, onset ?? anchor);
    });
  };
  lane.onpointermove = (event) => {
    if (!event.buttons) lane.style.cursor = onsetUnder(event, channel).isOnMark ? "ew-resize" : "";
  };
  lane.ondblclick = (event) => {
    if (channel.pulse && onsetUnder(event, channel).onset === undefined) addOnset(channel, timeAt(event, lane));
  };
  lane.oncontextmenu = (event) => event.preventDefault();
}
byId("axis").onpointerdown = startPanning;

byId("overview").onpointerdown = (pressed) => {
  const at = (event) => timeAt(event, byId("overview"), [0, data.duration_s]);
  if (pressed.shiftKey) return follow(pressed, (event) => selectSpan(selection.channel, at(pressed), at(event)));
  const go = (event) => pan(at(event) - (view[0] + view[1]) / 2);
  go(pressed);
  follow(pressed, go);
};

function onWheel(event) {
  event.preventDefault();
  const pixels = (event.deltaX || event.deltaY) * (event.deltaMode ? 30 : 1);
  const lane = channels[0].element;
  if (event.ctrlKey || event.metaKey) zoom(Math.exp(clamp(pixels, -40, 40) / 120), timeAt(event, lane));
  else pan((pixels * viewLength()) / plotWidth(lane));
}
for (const id of ["lanes", "axis", "overview"]) byId(id).addEventListener("wheel", onWheel, { passive: false });
