/* Faradic's trigger box, for an Arduino Uno (ATmega328P at 16 MHz).
 *
 * Pin 9 is output 1, pin 10 is output 2 and pin 7 is the sync output. Each needs a pull-down resistor,
 * since it floats during a reset. Both edges of a trigger come from Timer 1's compare hardware.
 * The wiring and the protocol are in docs/devices/digitimer.md.
 */
#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/wdt.h>
#include <stdbool.h>
#include <util/atomic.h>
#include <util/crc16.h>

#if !defined(__AVR_ATmega328P__) || F_CPU != 16000000UL
#error "Build for an ATmega328P at 16 MHz, such as an Uno R3."
#endif

#define VERSION 1
#define FLOOR_MS 200
#define QUIET_MS 1000
#define SYNC_MS 5
#define LEAD_US 60 /* with the time taken to check a frame, about 100 */
#define WIDTH_US 200
#define MAX_DELAY_US 20000
#define NO_PULSE 0xFFFF
#define TICKS_PER_US 2
#define FRAME_BYTES 10
#define OUTPUT_1 1
#define OUTPUT_2 2
#define SYNC _BV(PD7)

enum { HELLO = 1, ARM, DISARM, PING, FIRE };
enum { OK, RESTARTED, NOT_ARMED, REPEATED, TOO_SOON, INVALID };

static bool greeted, armed, firing;
static uint8_t fire_sequence;
static uint16_t stimuli, quiet_ms;
static uint32_t interval_ms, owed_ms, rested_ms = UINT32_MAX;
static volatile uint8_t to_rise, pulsed, sync_output, sync_left_ms;
static uint8_t outbox[256], outbox_head, outbox_tail;

/* Stimuli */

/* A compare match has just moved a pin. After its rise, set up its fall; after its fall, finish. */
static inline __attribute__((always_inline)) void matched(uint8_t output, bool high, uint8_t set_on_match,
                                                          volatile uint16_t *compare, uint8_t interrupt) {
    const bool cancelled = !high && !(TCCR1A & set_on_match);
    if (!(to_rise & output) || cancelled) {
        TIMSK1 &= ~interrupt;
        return;
    }
    if (high) {
        if (output == sync_output) {
            PORTD |= SYNC;
            sync_left_ms = SYNC_MS + 1; /* the first tick comes at any moment */
        }
        pulsed |= output;
    }
    to_rise &= ~output;
    TCCR1A &= ~set_on_match;
    *compare += WIDTH_US * TICKS_PER_US;
}

ISR(TIMER1_COMPA_vect) { matched(OUTPUT_1, PINB & _BV(PB1), _BV(COM1A0), &OCR1A, _BV(OCIE1A)); }
ISR(TIMER1_COMPB_vect) { matched(OUTPUT_2, PINB & _BV(PB2), _BV(COM1B0), &OCR1B, _BV(OCIE1B)); }

/* From now on a match can only lower a pin: a trigger that has begun ends, and no other begins. */
static void disarm(void) {
    armed = false;
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) { TCCR1A = _BV(COM1A1) | _BV(COM1B1); }
}

static uint16_t ticks(uint16_t delay_us) {
    return delay_us == NO_PULSE ? UINT16_MAX : (LEAD_US + delay_us) * TICKS_PER_US;
}

static uint8_t fire(uint16_t number, uint16_t first_us, uint16_t second_us) {
    const bool first = first_us != NO_PULSE, second = second_us != NO_PULSE;
    if (!armed) return NOT_ARMED;
    if (number != stimuli) return REPEATED;
    if (!(first || second) || (first && first_us > MAX_DELAY_US) || (second && second_us > MAX_DELAY_US))
        return INVALID;
    /* The interval in force at the last stimulus still counts, so arming again cannot shorten it. */
    if (firing || rested_ms <= interval_ms || rested_ms <= owed_ms) return TOO_SOON;

    stimuli++;
    owed_ms = interval_ms;
    firing = true;
    pulsed = 0;
    to_rise = (first ? OUTPUT_1 : 0) | (second ? OUTPUT_2 : 0);
    sync_output = first ? OUTPUT_1 : OUTPUT_2;
    TCNT1 = 0;
    OCR1A = ticks(first_us);
    OCR1B = ticks(second_us);
    TIFR1 = _BV(OCF1A) | _BV(OCF1B);
    TCCR1A = _BV(COM1A1) | _BV(COM1B1) | (first ? _BV(COM1A0) : 0) | (second ? _BV(COM1B0) : 0);
    TIMSK1 = (first ? _BV(OCIE1A) : 0) | (second ? _BV(OCIE1B) : 0);
    TCCR1B = _BV(CS11);
    return OK;
}

/* The protocol */

static void send(uint8_t byte) {
    outbox[outbox_head++] = 0xA0 | byte >> 4;
    outbox[outbox_head++] = 0xA0 | (byte & 15);
}

static void answer(uint8_t sequence, uint8_t command, uint8_t status, uint8_t outputs) {
    const uint8_t body[] = {sequence, command, status, VERSION, stimuli >> 8, stimuli, armed, outputs};
    uint16_t crc = 0xFFFF;
    if ((uint8_t)(outbox_head - outbox_tail) > 254 - 2 * FRAME_BYTES) return; /* the host will miss it */
    outbox[outbox_head++] = 0xB1;
    for (uint8_t i = 0; i < sizeof body; i++) {
        send(body[i]);
        crc = _crc_xmodem_update(crc, body[i]);
    }
    send(crc >> 8);
    send(crc);
}

static uint16_t word_at(const uint8_t *bytes) { return (uint16_t)bytes[0] << 8 | bytes[1]; }

static void obey(const uint8_t *frame) {
    const uint8_t sequence = frame[0], command = frame[1];
    const uint16_t first = word_at(frame + 4), second = word_at(frame + 6);
    uint8_t status = OK;
    quiet_ms = 0;
    greeted |= command == HELLO;
    if (!greeted) {
        status = RESTARTED;
    } else if (command == ARM) {
        interval_ms = (uint32_t)first << 16 | second;
        if (interval_ms < FLOOR_MS) interval_ms = FLOOR_MS;
        armed = true;
    } else if (command == FIRE) {
        status = fire(word_at(frame + 2), first, second);
        if (status == OK) {
            fire_sequence = sequence; /* it is answered once it is over */
            return;
        }
    } else if (command < HELLO || command > FIRE) {
        status = INVALID;
    }
    if (status != OK || command == HELLO || command == DISARM) disarm();
    answer(sequence, command, status, 0);
}

static void hear(uint8_t byte) {
    static uint8_t frame[FRAME_BYTES], nibbles = 2 * FRAME_BYTES;
    static uint16_t crc;
    if (byte == 0xB0) {
        nibbles = 0;
        crc = 0xFFFF;
    } else if ((byte & 0xF0) != 0xA0) {
        nibbles = 2 * FRAME_BYTES;
    } else if (nibbles < 2 * FRAME_BYTES) {
        uint8_t *at = &frame[nibbles / 2];
        *at = *at << 4 | (byte & 15);
        if (++nibbles % 2 == 0) crc = _crc_xmodem_update(crc, *at);
        if (nibbles == 2 * FRAME_BYTES && crc == 0) obey(frame);
    }
}

static void each_millisecond(void) {
    if (rested_ms < UINT32_MAX) rested_ms++;
    if (armed && ++quiet_ms > QUIET_MS) disarm();
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        if (sync_left_ms && !--sync_left_ms) PORTD &= ~SYNC;
    }
    wdt_reset();
}

int main(void) {
    MCUSR = 0;
    wdt_enable(WDTO_60MS);
    TCCR1B = 0;
    disarm();
    DDRB = _BV(PB1) | _BV(PB2);
    DDRD = SYNC;

    TCCR2A = _BV(WGM21); /* 16 MHz / 64 / 250: a tick every millisecond */
    TCCR2B = _BV(CS22);
    OCR2A = 249;

    UCSR0A = _BV(U2X0); /* 115200 baud, 8N1 */
    UBRR0 = 16;
    UCSR0C = _BV(UCSZ01) | _BV(UCSZ00);
    UCSR0B = _BV(RXEN0) | _BV(TXEN0);
    sei();

    /* Only Timer 1 interrupts, so nothing but the other output can delay the sync output. */
    for (;;) {
        if (UCSR0A & _BV(RXC0)) hear(UDR0);
        if (outbox_tail != outbox_head && (UCSR0A & _BV(UDRE0))) UDR0 = outbox[outbox_tail++];
        if (TIFR2 & _BV(OCF2A)) {
            TIFR2 = _BV(OCF2A);
            each_millisecond();
        }
        if (firing && !TIMSK1) {
            TCCR1B = 0;
            firing = false;
            rested_ms = 0;
            answer(fire_sequence, FIRE, OK, pulsed);
        }
    }
}
