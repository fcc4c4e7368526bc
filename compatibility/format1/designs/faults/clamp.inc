; Limits the signed word in \value to \least..\most. Uses w7.
        .macro  clamp value, least, most
        mov     #\most, w7
        cpslt   \value, w7
        mov     w7, \value
        mov     #\least, w7
        cpsgt   \value, w7
        mov     w7, \value
        .endm
