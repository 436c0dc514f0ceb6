# Opens the places to check by ear, one after another. In Praat, choose
# Praat > Open Praat script..., and then Run > Run. Leave this file where kaldi-mel wrote it.
#
# Correct a place in the editor, and press Checked. Each TextGrid that you change is saved into the
# folder below, which is for `kaldi-mel align --corrected`. You can stop at any time: the next run
# of this script passes over what you have checked.

folder$ = "corrected"
play_each_place = 1
margin = 0.5
widest = 10

recordings = 0
places = 0
@list
@carry_earlier_corrections
opened = 0
number = 1
step = 1
while number <= places
    if recording[number] <> opened
        @close
        @open: recording[number]
    endif
    @is_checked: number
    if step > 0 and is_checked.result
        number += 1
    else
        @show: number
        beginPause: "Place " + string$(number) + " of " + string$(places)
            comment: place$[number]
            comment: reason$[number]
            if sound = 0
                comment: "Praat could not open this recording. It reads WAV, FLAC, AIFF and MP3."
            endif
        clicked = endPause: "Finish", "Back", "Skip", "Checked", 4, 1
        if clicked = 4
            @mark: number
        endif
        @save
        step = if clicked = 2 then -1 else 1 fi
        number = if clicked = 1 then places + 1 else max(number + step, 1) fi
    endif
endwhile
@close
writeInfoLine: "What you changed or checked is in ", defaultDirectory$, "/", folder$, "."
appendInfoLine: "Run kaldi-mel align again as before, and give that folder as --corrected."

procedure open: .recording
    opened = .recording
    saved$ = folder$ + "/" + grid$[opened]
    grid = Read from file: if fileReadable(saved$) then saved$ else "textgrids/" + grid$[opened] fi
    unchanged = Copy: "as_saved"
    selectObject()
    # As a long sound, an MP3 is up to 80 ms off.
    if index_regex(audio$[opened], "(?i\.mp3)$")
        nocheck nowarn Read from file: audio$[opened]
    elsif audio$[opened] <> ""
        nocheck nowarn Open long sound file: audio$[opened]
    endif
    sound = if numberOfSelected("Sound") + numberOfSelected("LongSound") then selected() else 0 fi
endproc

procedure close
    if opened
        removeObject: grid, unchanged
        if sound
            removeObject: sound
        endif
    endif
endproc

procedure show: .place
    # A script cannot ask whether an editor is still open. Removing its TextGrid closes it.
    .old = grid
    selectObject: grid
    grid = Copy: selected$("TextGrid")
    removeObject: .old
    if sound
        plusObject: sound
        View & Edit
    else
        View & Edit alone
    endif
    .end = min(end[.place], start[.place] + widest - 2 * margin)
    editor: grid
        Zoom: start[.place] - margin, .end + margin
        # The times are rounded, and typing goes to the interval in which the selection starts.
        Select: start[.place] + 0.0006, .end
        if sound and play_each_place
            nocheck asynchronous Play window
        endif
    endeditor
endproc

procedure find_tier: .name$
    selectObject: grid
    .number = 0
    .tiers = Get number of tiers
    for .tier to .tiers
        .own$ = Get tier name: .tier
        .holds_intervals = Is interval tier: .tier
        if .own$ = .name$ and .holds_intervals
            .number = .tier
        endif
    endfor
endproc

procedure is_checked: .place
    @find_tier: tier$[.place]
    .result = 0
    if find_tier.number
        .interval = Get interval at time: find_tier.number, (start[.place] + end[.place]) / 2
        if .interval
            .label$ = Get label of interval: find_tier.number, .interval
            .result = .label$ <> ""
        endif
    endif
endproc

procedure mark: .place
    @find_tier: tier$[.place]
    .tier = find_tier.number
    if .tier = 0
        .tier = find_tier.tiers + 1
        Insert interval tier: .tier, "checked"
        Set tier name: .tier, tier$[.place]
    endif
    .seconds = Get end time
    .end = min(end[.place], .seconds)
    # A boundary may be there already, or fall on an end of the tier.
    nocheck Insert boundary: .tier, start[.place]
    nocheck Insert boundary: .tier, .end
    .first = Get high interval at time: .tier, start[.place]
    .last = Get low interval at time: .tier, .end
    for .interval from max(.first, 1) to .last
        Set interval text: .tier, .interval, "checked"
    endfor
endproc

procedure save
    if not objectsAreIdentical(grid, unchanged)
        selectObject: grid
        @write: saved$
        removeObject: unchanged
        selectObject: grid
        unchanged = Copy: "as_saved"
    endif
endproc

procedure write: .path$
    for .length from 2 to length(.path$)
        if mid$(.path$, .length, 1) = "/"
            createFolder: left$(.path$, .length - 1)
        endif
    endfor
    Save as text file: .path$
endproc

# So that one folder holds the corrections of every round.
procedure carry_earlier_corrections
    for .recording to recordings
        .path$ = folder$ + "/" + grid$[.recording]
        if holds_corrections[.recording] and not fileReadable(.path$)
            .grid = Read from file: "textgrids/" + grid$[.recording]
            @write: .path$
            removeObject: .grid
        endif
    endfor
endproc

procedure add_recording: .grid$, .audio$, .holds_corrections
    recordings += 1
    grid$[recordings] = .grid$
    audio$[recordings] = .audio$
    holds_corrections[recordings] = .holds_corrections
endproc

procedure add_place: .start, .end, .tier$, .place$, .reason$
    places += 1
    recording[places] = recordings
    start[places] = .start
    end[places] = .end
    tier$[places] = .tier$
    place$[places] = .place$
    reason$[places] = .reason$
endproc
