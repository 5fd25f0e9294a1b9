/* 2,048 noisy registers behind libmodbus. Prints the time of each read that begins at address 0. */
#include <modbus/modbus.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/select.h>
#include <time.h>
#include <unistd.h>

enum { REGISTERS = 2048, SENSORS = 1024 };

int main(int argc, char **argv) {
    if (argc != 2) return 2;
    signal(SIGPIPE, SIG_IGN);
    setlinebuf(stdout);
    modbus_t *bus = modbus_new_tcp("127.0.0.1", atoi(argv[1]));
    modbus_mapping_t *map = modbus_mapping_new(1, 1, REGISTERS, 1);
    int listener = modbus_tcp_listen(bus, 64);
    if (listener < 0) return 1;
    fd_set open;
    FD_ZERO(&open);
    FD_SET(listener, &open);
    for (;;) {
        fd_set ready = open;
        select(FD_SETSIZE, &ready, NULL, NULL, NULL);
        for (int socket = 0; socket < FD_SETSIZE; socket++) {
            if (!FD_ISSET(socket, &ready)) continue;
            if (socket == listener) {
                int client = modbus_tcp_accept(bus, &listener);
                if (client >= 0) FD_SET(client, &open);
                continue;
            }
            uint8_t request[MODBUS_TCP_MAX_ADU_LENGTH];
            modbus_set_socket(bus, socket);
            int length = modbus_receive(bus, request);
            if (length < 0) {
                close(socket);
                FD_CLR(socket, &open);
                continue;
            }
            if (request[7] == 3 && request[8] == 0 && request[9] == 0) {
                struct timespec t;
                clock_gettime(CLOCK_MONOTONIC, &t);
                printf("%ld.%09ld\n", (long)t.tv_sec, t.tv_nsec);
                for (int i = 0; i < SENSORS; i++) map->tab_registers[i] = 4948 + rand() % 5;
            }
            modbus_reply(bus, request, length, map);
        }
    }
}
